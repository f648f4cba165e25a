//! Plays a deployment's traffic and events in a lab of its own.

use std::{
    cmp::Reverse,
    collections::BinaryHeap,
    num::NonZeroU64,
    panic,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    thread::{self, ScopedJoinHandle},
    time::{Duration, Instant},
};

use hitless_controller::Controller;
use hitless_deployment::{Change, Deployment};
use hitless_target::Counters;
use hitless_traffic::{LinkLosses, Meters, Outcome};

use crate::{
    Error, Kind, Lab, Options,
    changes::Changes,
    error::Context,
    hosts::Hosts,
    record::cable_of,
    transfers::{self, Connection},
};

/// The longest sleep, so that an interruption is seen.
const NAP: u64 = 20_000_000;
/// How long nothing must arrive, beyond the links' delays, before the rest counts as lost.
const QUIET: u64 = 200_000_000;

/// The result of [`play`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Played {
    /// The measurements.
    pub outcome: Outcome,
    /// The most by which the machine was late in sending a packet, in nanoseconds.
    pub lateness: u64,
}

/// Builds a lab, plays the deployment there in real time, and removes it again.
pub fn play(deployment: &Deployment, options: &Options) -> Result<Played, Error> {
    let deployment = &deployment.in_real_time();
    let mut lab = Lab::build(deployment, options)?;
    let stop = Arc::new(AtomicBool::new(false));
    let played = lab.target(stop.clone()).and_then(|mut network| {
        thread::scope(|scope| {
            let controller = scope.spawn(move || Controller::new(deployment).run(&mut network));
            let played = lab
                .await_forwarding(deployment, options)
                .and_then(|()| measure(&lab, deployment, options));
            stop.store(true, Relaxed);
            joined(controller)?;
            played
        })
    });
    lab.down().and(played)
}

fn joined<T>(thread: ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|cause| panic::resume_unwind(cause))
}

fn measure(lab: &Lab, deployment: &Deployment, options: &Options) -> Result<Played, Error> {
    let (hosts, mut changes) = (Hosts::new(lab, deployment)?, Changes::new(lab, deployment)?);
    let connections = transfers::connect(lab, deployment)?;
    let run = Run {
        deployment,
        options,
        hosts,
        meters: Meters::new(deployment).into(),
        started: Instant::now(),
        last_arrival: AtomicU64::new(0),
        is_over: AtomicBool::new(false),
    };
    // Setting an interface down takes milliseconds, which the packets must not wait for.
    let (transfers, lateness) = thread::scope(|scope| {
        let receiver = scope.spawn(|| run.receive());
        let events = scope.spawn(|| run.change(&mut changes));
        let transfers = scope.spawn(|| run.transfer(connections));
        let sent = run.send();
        let done = joined(events).and(joined(transfers)).and_then(|bytes| Ok((bytes, sent?)));
        let done = done.and_then(|done| run.drain().map(|()| done));
        run.is_over.store(true, Relaxed);
        joined(receiver).and(done)
    })?;
    let (switches, links) = count(lab, deployment)?;
    let meters = run.meters.into_inner().unwrap_or_else(PoisonError::into_inner);
    Ok(Played { outcome: meters.finish(transfers, switches, links), lateness })
}

struct Run<'a> {
    deployment: &'a Deployment,
    options: &'a Options,
    hosts: Hosts,
    meters: Mutex<Meters<'a>>,
    started: Instant,
    last_arrival: AtomicU64,
    is_over: AtomicBool,
}

impl<'a> Run<'a> {
    fn now(&self) -> u64 {
        self.started.elapsed().as_nanos() as u64
    }

    fn meters(&self) -> MutexGuard<'_, Meters<'a>> {
        self.meters.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn sleep_until(&self, time: u64) -> Result<(), Error> {
        loop {
            self.options.go_on()?;
            match time.saturating_sub(self.now()) {
                0 => return Ok(()),
                left => thread::sleep(Duration::from_nanos(left.min(NAP))),
            }
        }
    }

    /// Returns the most that a packet was late.
    fn send(&self) -> Result<u64, Error> {
        // It only sharpens the timing.
        _ = rustix::thread::set_current_timer_slack(NonZeroU64::new(1000));
        let (flows, mut lateness) = (self.deployment.flows(), 0);
        let mut agenda: BinaryHeap<_> =
            flows.iter().enumerate().map(|(index, flow)| Reverse((flow.start, index))).collect();
        while let Some(Reverse((due, index))) = agenda.pop() {
            self.sleep_until(due)?;
            let (flow, now) = (&flows[index], self.now());
            let header = self.meters().send(now, index);
            self.hosts.send(index, flow, header);
            lateness = lateness.max(now - due);
            let next = u64::from(header.sequence) + 1;
            if next < flow.packets() {
                agenda.push(Reverse((flow.start + flow.time_for(next), index)));
            }
        }
        Ok(lateness)
    }

    /// Returns the bytes that each transfer has delivered.
    fn transfer(&self, connections: Vec<Connection>) -> Result<Vec<u64>, Error> {
        let transfers = self.deployment.transfers();
        let carry = |connection: Connection| {
            let (index, own) = (connection.transfer, &transfers[connection.transfer]);
            self.sleep_until(own.start)?;
            let goes_on = || self.now() < own.start + own.duration && self.options.go_on().is_ok();
            connection.run(goes_on).to("start a thread").map(|bytes| (index, bytes))
        };
        thread::scope(|scope| {
            let threads =
                Vec::from_iter(connections.into_iter().map(|one| scope.spawn(|| carry(one))));
            threads.into_iter().try_fold(vec![0; transfers.len()], |mut all, thread| {
                joined(thread).map(|(index, bytes)| all[index] += bytes).map(|()| all)
            })
        })
    }

    fn receive(&self) -> Result<(), Error> {
        while !self.is_over.load(Relaxed) {
            let note = |from, to, payload: &[u8]| {
                let now = self.now();
                self.meters().receive(now, from, to, payload);
                self.last_arrival.store(now, Relaxed);
            };
            self.hosts.receive(note).to("receive packets")?;
        }
        Ok(())
    }

    fn change(&self, changes: &mut Changes<'_>) -> Result<(), Error> {
        self.deployment.events().iter().try_for_each(|event| {
            self.sleep_until(event.at)?;
            if let Change::Join(host, group) | Change::Leave(host, group) = event.change {
                self.meters().set_member(host, group, event.change == Change::Join(host, group));
            }
            changes.make(event.change)
        })
    }

    /// Waits for the packets that are still on their way.
    fn drain(&self) -> Result<(), Error> {
        let links = self.deployment.topology().link_ids().map(|link| self.deployment.link(link));
        let held = links.map(|link| {
            link.delay + link.jitter + if link.reorder > 0.0 { link.reorder_delay } else { 0 }
        });
        let (quiet, mut since) = (held.fold(QUIET, u64::saturating_add), self.now());
        loop {
            self.sleep_until(since.saturating_add(quiet))?;
            match self.last_arrival.load(Relaxed) {
                later if later > since => since = later,
                _ => return Ok(()),
            }
        }
    }
}

/// The switches' counters by node, and the losses of each cable.
fn count(lab: &Lab, deployment: &Deployment) -> Result<(Vec<Counters>, Vec<LinkLosses>), Error> {
    let topology = deployment.topology();
    let mut links = vec![LinkLosses::default(); topology.links().len() + deployment.hosts().len()];
    let mut switches = Vec::new();
    for (node, status) in topology.node_ids().zip(lab.status().members) {
        if status.switch.is_none() && status.member.kind == Kind::Switch {
            return Err(Error::Process(format!(
                "switch {} has stopped answering",
                status.member.name
            )));
        }
        let ports = status.switch.iter().flat_map(|switch| &switch.ports);
        for ((_, attachment), port) in deployment.ports(node).zip(ports) {
            let losses = &mut links[cable_of(attachment, deployment)];
            *losses += port.unsent;
            losses.queue_full += port.overflow;
        }
        switches.push(status.switch.map(|switch| switch.counters).unwrap_or_default());
    }
    Ok((switches, links))
}
