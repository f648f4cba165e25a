//! Branch and bound, for the pairs that a flow cannot settle.
//!
//! Each path takes its shortest route. Where they meet, either the first avoids that part, or
//! the second does, or they share it and pay the penalty.

use alloc::{
    collections::{BTreeSet, BinaryHeap},
    vec::Vec,
};
use core::cmp::Reverse;

use super::{
    Request,
    footprint::{Footprint, Part, Score},
};
use crate::{Path, PathTree};

/// Bounds the time: about how many nodes and adjacencies all the searches together may visit.
const MAX_VISITS: usize = 50_000_000;
/// Bounds the memory on small topologies.
const MAX_BRANCHES: usize = 10_000;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Branch {
    paths: [Path; 2],
    avoided: [Vec<Part>; 2],
    shared: Vec<Part>,
}

struct Search<'a> {
    request: Request<'a>,
    best: [Path; 2],
    best_score: Score,
    /// Branches by the lowest score that they could reach.
    open: BinaryHeap<Reverse<(Score, Branch)>>,
}

/// A pair at least as good as `paths`, and whether it is the best. None can beat `ideal`.
pub(super) fn improve(
    request: Request<'_>,
    paths: [Path; 2],
    ideal: &[Footprint; 2],
) -> ([Path; 2], bool) {
    let best_score = score(request, &paths);
    let mut search = Search { request, best: paths, best_score, open: BinaryHeap::new() };
    let is_optimal = search.run(ideal);
    (search.best, is_optimal)
}

fn score(request: Request<'_>, paths: &[Path; 2]) -> Score {
    let [first, second] = paths.each_ref().map(|path| Footprint::of_path(request, path));
    first.score_with(&second, request.disjointness)
}

impl Search<'_> {
    fn run(&mut self, ideal: &[Footprint; 2]) -> bool {
        let Request { topology, disjointness, .. } = self.request;
        let ideal_score = ideal[0].score_with(&ideal[1], disjointness);
        if self.best_score == ideal_score {
            return true;
        }
        // The ideal pair pays only for parts that every path needs.
        let unavoidable: BTreeSet<_> = ideal[0].shared_with(&ideal[1]).collect();
        let is_contested =
            |part: Part| part.penalty(disjointness) > 0 && !unavoidable.contains(&part);
        let sunk: Score = unavoidable.iter().map(|part| part.penalty(disjointness)).sum();

        let shortest = self.shortest_avoiding(|_| false).expect("the flow found a path");
        // Branching is slow to reach a disjoint pair on long paths, so try the obvious ones first.
        for kept in self.best.clone().into_iter().chain([shortest.clone()]) {
            let taken = Footprint::of_path(self.request, &kept);
            if let Some(other) = self.shortest_avoiding(|p| taken.contains(p) && is_contested(p)) {
                self.keep_if_better(&[kept, other]);
            }
        }

        let paths = [shortest.clone(), shortest];
        self.queue(sunk, Branch { paths, avoided: Default::default(), shared: Vec::new() });
        let visits_per_branch = 2 * (topology.nodes().len() + topology.adjacencies().len());
        for _ in 0..MAX_BRANCHES.min(MAX_VISITS / visits_per_branch) {
            let Some(Reverse((bound, mut branch))) = self.open.pop() else { return true };
            if bound.max(ideal_score) >= self.best_score {
                return true;
            }
            let [first, second] =
                branch.paths.each_ref().map(|p| Footprint::of_path(self.request, p));
            let mut meetings = first.shared_with(&second);
            let Some(part) = meetings.find(|&p| is_contested(p) && !branch.shared.contains(&p))
            else {
                continue;
            };
            // Until the paths differ, the second side is the mirror image of the first.
            let sides = if branch.avoided[0] == branch.avoided[1] { 1 } else { 2 };
            for side in 0..sides {
                let mut detour = branch.clone();
                detour.avoided[side].push(part);
                if let Some(path) = self.shortest_avoiding(|p| detour.avoided[side].contains(&p)) {
                    detour.paths[side] = path;
                    self.queue(sunk, detour);
                }
            }
            branch.shared.push(part);
            self.queue(sunk, branch);
        }
        false
    }

    fn shortest_avoiding(&self, is_avoided: impl Fn(Part) -> bool) -> Option<Path> {
        let Request { topology, source, destination, .. } = self.request;
        PathTree::from_source(topology, source, |hop| !Part::along(hop).any(&is_avoided))
            .path(topology, destination)
    }

    fn keep_if_better(&mut self, paths: &[Path; 2]) {
        let score = score(self.request, paths);
        if score < self.best_score {
            (self.best, self.best_score) = (paths.clone(), score);
        }
    }

    fn queue(&mut self, sunk: Score, branch: Branch) {
        self.keep_if_better(&branch.paths);
        let penalties = branch.shared.iter().map(|part| part.penalty(self.request.disjointness));
        let cost = Score::from(branch.paths[0].cost + branch.paths[1].cost);
        let bound = sunk + penalties.sum::<Score>() + cost;
        if bound < self.best_score {
            self.open.push(Reverse((bound, branch)));
        }
    }
}
