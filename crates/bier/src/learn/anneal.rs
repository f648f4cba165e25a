//! Simulated annealing on the recirculations themselves.

use alloc::{vec, vec::Vec};

use fastrand::Rng;

use super::{
    Budget, LearnError, MAX_PORTS,
    cover::{CoverTable, groups_through},
    rpco::rpco,
    traffic::Traffic,
};
use crate::cluster::{Clusters, PortSet};

const WORK: u64 = 150_000_000;

pub(super) fn anneal(
    traffic: &Traffic,
    budget: Budget,
    rng: &mut Rng,
) -> Result<Vec<PortSet>, LearnError> {
    let mut sets = rpco(traffic, budget, rng)?;
    let mut groups = Clusters::new(sets.iter().copied())?.groups();
    sets.resize(budget.clusters, PortSet::EMPTY);
    let packets = traffic.packets();
    let lists: Vec<Vec<u8>> = packets.iter().map(|(ports, _)| ports.iter().collect()).collect();
    let mut at_port = vec![Vec::new(); MAX_PORTS];
    for (index, list) in lists.iter().enumerate() {
        list.iter().for_each(|&port| at_port[usize::from(port)].push(index));
    }
    let mut table = CoverTable::new(budget.clusters);
    let ports: Vec<u8> = traffic.ports().iter().collect();
    ports.iter().for_each(|&port| table.update(port, &sets));
    let mut passes: Vec<u32> = lists.iter().map(|list| table.passes(list)).collect();
    let seen: u32 = packets.iter().map(|packet| packet.1).sum();
    let (mut cost, mut best) = (0, (0, sets.clone()));
    let work = WORK.min(5_000 * (ports.len() * packets.len()) as u64);
    while table.work < work {
        let temperature = (0.5 + 0.004 * f64::from(seen)) * (1.0 - table.work as f64 / work as f64);
        table.work += 200;
        let (mut next, mut next_groups, mut moved) = (sets.clone(), groups, PortSet::EMPTY);
        let grown = rng.usize(..sets.len());
        let shrunk = if rng.bool() { grown } else { rng.usize(..sets.len()) };
        let leaving = next[shrunk].iter().nth(rng.usize(..=next[shrunk].len()));
        if let Some(port) = leaving.filter(|_| rng.u8(..4) > 0) {
            next_groups -= groups_through(&next, shrunk, port);
            next[shrunk] = next[shrunk] - PortSet::from_iter([port]);
            moved.insert(port);
        }
        let port = ports[rng.usize(..ports.len())];
        if !next[grown].contains(port) && next[grown].len() < Clusters::MAX_PORTS {
            next_groups += groups_through(&next, grown, port);
            next[grown].insert(port);
            moved.insert(port);
        }
        if next_groups > budget.groups {
            continue;
        }
        moved.iter().for_each(|port| table.update(port, &next));
        let (mut changes, mut rise) = (Vec::new(), 0);
        for &index in moved.iter().flat_map(|port| &at_port[usize::from(port)]) {
            let now = table.passes(&lists[index]);
            if now != passes[index] {
                rise += (i64::from(now) - i64::from(passes[index])) * i64::from(packets[index].1);
                changes.push((index, core::mem::replace(&mut passes[index], now)));
            }
        }
        if rise as f64 <= -temperature * rng.f64().ln() {
            (sets, groups, cost) = (next, next_groups, cost + rise);
            if cost < best.0 {
                best = (cost, sets.clone());
            }
        } else {
            changes.into_iter().for_each(|(index, before)| passes[index] = before);
            moved.iter().for_each(|port| table.update(port, &sets));
        }
    }
    Ok(best.1)
}
