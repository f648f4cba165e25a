//! Simulated annealing on the recirculations themselves.
//!
//! RPCO sees only pairs of ports, and adds overlaps last. Judging each change by the smallest
//! covers of the samples also finds clusters that bridge others, and near twins that share most
//! of their groups.

use alloc::vec::Vec;
use core::cmp;

use fastrand::Rng;

use super::{Budget, LearnError, draft::Draft, partition::rpc, rpco::rpco, traffic::Traffic};
use crate::cluster::{Clusters, PortSet};

/// The search ends after an amount of work, not of time, so that a seed gives one answer.
const WORK_PER_PACKET_OR_PORT: u64 = 220_000;
const MAX_WORK: u64 = 600_000_000;

/// In passes for each sample per port, since moving a port affects only that port's samples.
const FIRST_TEMPERATURE: f64 = 0.16;
/// With few samples and no floor, no step back would ever be taken.
const MIN_FIRST_TEMPERATURE: f64 = 0.5;
/// What all the groups of the budget cost at first, in passes per sample. If groups were free,
/// the first clusters to grow would take them all, and no better one could form later.
const FIRST_PRICE: f64 = 0.6;

/// Each round starts from the best clusters so far, with this heat and this share of the work.
/// The cool one improves the start where the hot one had too few steps to find its way back.
const ROUNDS: [(f64, f64); 2] = [(1.0, 0.85), (0.1, 0.15)];

const SHRINK_CHANCE: f64 = 0.2;
const RESTART_CHANCE: f64 = 0.05;

pub(super) fn anneal(
    traffic: &Traffic,
    budget: Budget,
    rng: &mut Rng,
) -> Result<Vec<PortSet>, LearnError> {
    let ports = traffic.ports();
    // Equal parts beat RPCO on traffic that has no pattern.
    let equal = Clusters::new(rpc(ports, budget, rng))?;
    let spectral = Clusters::new(rpco(traffic, budget, rng)?)?;
    let mut best = cmp::min_by_key(spectral, equal, |start| traffic.passes(start));
    let size = (traffic.packets().len() + ports.len()) as u64;
    let work = MAX_WORK.min(WORK_PER_PACKET_OR_PORT * size);
    for (heat, share) in ROUNDS {
        let draft = Draft::new(traffic, &best, budget.clusters);
        let search = Search { draft, traffic, ports, budget, rng };
        best = Clusters::new(search.cool(heat, share * work as f64))?;
    }
    Ok(best.sets().to_vec())
}

struct Search<'a> {
    draft: Draft,
    traffic: &'a Traffic,
    ports: PortSet,
    budget: Budget,
    rng: &'a mut Rng,
}

impl Search<'_> {
    /// Lets the heat fall evenly to zero, and returns the best clusters on the way.
    fn cool(mut self, first_heat: f64, work: f64) -> Vec<PortSet> {
        let samples = self.traffic.samples();
        let per_port = samples as f64 / self.ports.len() as f64;
        let temperature = MIN_FIRST_TEMPERATURE.max(FIRST_TEMPERATURE * per_port);
        let price = FIRST_PRICE * samples as f64 / self.budget.groups as f64;
        let (mut fewest_passes, mut best) = (self.draft.passes(), self.draft.sets().to_vec());
        // One pass for each sample cannot be beaten.
        while (self.draft.work() as f64) < work && fewest_passes > samples {
            let heat = first_heat * (1.0 - self.draft.work() as f64 / work);
            let groups_before = self.draft.groups();
            self.propose();
            let added_groups = self.draft.groups() as f64 - groups_before as f64;
            let luck = -(1.0 - self.rng.f64()).ln();
            self.draft.settle((heat * (temperature * luck - price * added_groups)).floor() as i64);
            if self.draft.passes() < fewest_passes {
                (fewest_passes, best) = (self.draft.passes(), self.draft.sets().to_vec());
            }
        }
        best
    }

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
