//! Simulated annealing on the recirculations themselves, started from RPCO's answer.
//!
//! RPCO sees only pairs of ports, and adds overlaps last. Judging each change by the smallest
//! covers of the samples also finds clusters that bridge others, and near twins that share most
//! of their groups.

use alloc::vec::Vec;

use fastrand::Rng;

use super::{Budget, LearnError, draft::Draft, rpco::rpco, traffic::Traffic};
use crate::cluster::{Clusters, PortSet};

/// The search ends after an amount of work, not of time, so that a seed gives one answer.
const WORK_PER_PACKET_OR_PORT: u64 = 170_000;
const MAX_WORK: u64 = 600_000_000;

/// In passes per sample. It falls evenly to zero.
const FIRST_TEMPERATURE: f64 = 0.004;
/// What all the groups of the budget cost at first, in passes per sample. If groups were free,
/// the first clusters to grow would take them all, and no better one could form later.
const FIRST_PRICE: f64 = 0.3;
/// Fewer samples are as hot as this many, or no step back would ever be taken.
const MIN_HEATED_SAMPLES: f64 = 100.0;

const SHRINK_CHANCE: f64 = 0.05;
const RESTART_CHANCE: f64 = 0.05;

pub(super) fn anneal(
    traffic: &Traffic,
    budget: Budget,
    rng: &mut Rng,
) -> Result<Vec<PortSet>, LearnError> {
    let start = Clusters::new(rpco(traffic, budget, rng)?)?;
    let draft = Draft::new(traffic, &start, budget.clusters);
    let mut best = (draft.passes(), draft.sets().to_vec());
    let mut search = Search { draft, traffic, ports: traffic.ports(), budget, rng };

    let size = (traffic.packets().len() + search.ports.len()) as u64;
    let work = MAX_WORK.min(WORK_PER_PACKET_OR_PORT * size);
    let samples = traffic.samples();
    let temperature = FIRST_TEMPERATURE * MIN_HEATED_SAMPLES.max(samples as f64);
    let price = FIRST_PRICE * samples as f64 / budget.groups as f64;
    // One pass for each sample cannot be beaten.
    while search.draft.work() < work && best.0 > samples {
        let heat = 1.0 - search.draft.work() as f64 / work as f64;
        let groups_before = search.draft.groups();
        search.propose();
        let added_groups = search.draft.groups() as f64 - groups_before as f64;
        let luck = -(1.0 - search.rng.f64()).ln();
        search.draft.settle((heat * (temperature * luck - price * added_groups)).floor() as i64);
        if search.draft.passes() < best.0 {
            best = (search.draft.passes(), search.draft.sets().to_vec());
        }
    }
    Ok(best.1)
}

struct Search<'a> {
    draft: Draft,
    traffic: &'a Traffic,
    ports: PortSet,
    budget: Budget,
    rng: &'a mut Rng,
}

impl Search<'_> {
    /// Makes a random change that stays within the budget.
    fn propose(&mut self) {
        let cluster = self.any_cluster();
        if self.rng.f64() < SHRINK_CHANCE {
            return self.shrink(cluster);
        }
        if self.rng.f64() < RESTART_CHANCE {
            self.restart(cluster);
        }
        let newcomer = self.newcomer(cluster);
        if self.rng.bool() || self.draft.sets()[cluster].len() == Clusters::MAX_PORTS {
            self.shrink(cluster);
        }
        if let Some(port) = newcomer {
            self.draft.toggle(cluster, port);
        }
        while self.draft.groups() > self.budget.groups {
            let payer = if self.rng.bool() { cluster } else { self.any_cluster() };
            self.shrink(payer);
        }
    }

    fn shrink(&mut self, cluster: usize) {
        if let Some(port) = self.any_of(self.draft.sets()[cluster]) {
            self.draft.toggle(cluster, port);
        }
    }

    /// Makes the cluster a copy of another, or of a packet: leaps that single ports cannot make.
    fn restart(&mut self, cluster: usize) {
        let model = if self.rng.bool() {
            let other = self.any_cluster();
            self.draft.sets()[other]
        } else {
            self.traffic.packets()[self.rng.usize(..self.traffic.packets().len())].0
        };
        let old = self.draft.sets()[cluster];
        let room = Clusters::MAX_PORTS - (old & model).len();
        for port in (old - model).iter().chain((model - old).iter().take(room)) {
            self.draft.toggle(cluster, port);
        }
    }

    /// A port outside the cluster. Half of the time, it shares a packet with one inside.
    fn newcomer(&mut self, cluster: usize) -> Option<u8> {
        let members = self.draft.sets()[cluster];
        let member = self.any_of(members).filter(|_| self.rng.bool());
        let packet = member.and_then(|member| self.rng.choice(self.draft.packets_at(member)));
        let companions = packet.map_or(PortSet::EMPTY, |&index| self.traffic.packets()[index].0);
        self.any_of(companions - members).or_else(|| self.any_of(self.ports - members))
    }

    fn any_cluster(&mut self) -> usize {
        self.rng.usize(..self.budget.clusters)
    }

    fn any_of(&mut self, ports: PortSet) -> Option<u8> {
        ports.iter().nth(self.rng.usize(..ports.len().max(1)))
    }
}
