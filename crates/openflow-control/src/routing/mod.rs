//! Gives each switch its routes to the others.

mod paths;

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    mem,
};

use hitless_bus::{Context, Manifest, Message, Module, Subscription, SwitchId};
use hitless_openflow::{
    events::{Confirmation, Order, Route, View},
    layout::Owner,
};

use crate::{Network, ONLY, Role, SECOND, graph::Graph};
use paths::{Installed, Paths, Round};

const REPEAT_AFTER: u64 = SECOND / 2;

/// Retains each switch's [`View`]: all shortest paths, and loop-free alternates for the switch to
/// fail over to. Routes change in rounds, each confirmed before the next.
#[derive(Debug)]
pub struct Routing {
    settle: u64,
    network: Network,
    has_news: bool,
    installed: Installed,
    views: BTreeMap<SwitchId, View>,
    rounds: VecDeque<Round>,
    /// The switches that have yet to confirm the last round, and its id.
    awaited: BTreeSet<SwitchId>,
    id: u64,
    /// When to ask those again or, if there are none, to go on. `None` while at rest.
    due: Option<u64>,
}

impl Routing {
    /// It waits for `settle` after each round: see [`DEFAULT_SETTLE`](crate::DEFAULT_SETTLE).
    pub fn new(settle: u64) -> Self {
        let (network, has_news, installed, views, rounds, awaited, id, due) = Default::default();
        Self { settle, network, has_news, installed, views, rounds, awaited, id, due }
    }

    /// Withdraws the routes to forgotten switches, and drops the withdrawals that have arrived.
    fn forget_those_that_left(&mut self, context: &mut Context) {
        let is_known = |switch: &SwitchId| self.network.switches.contains_key(switch);
        for (switch, _) in self.views.extract_if(.., |switch, _| !is_known(switch)) {
            context.forget::<View>(switch.into());
        }
        self.installed.retain(|from, _| is_known(from));
        for (&from, routes) in &mut self.installed {
            routes.retain(|to, route| {
                if is_known(to) {
                    return true;
                }
                let withdrawal = Route { to: *to, next_hops: vec![], alternates: vec![] };
                mem::replace(route, withdrawal) != *route || !self.network.answers(from)
            });
        }
    }

    fn plan(&mut self, context: &mut Context) {
        let (network, installed) = (&self.network, &self.installed);
        let Some(graph) = Graph::new(&[], network) else {
            return context.warn("the network is too large to route");
        };
        match (Paths { graph: &graph, network, installed }).rounds() {
            Ok(rounds) => self.rounds = rounds.into(),
            Err(error) => context.warn(error.to_string()),
        }
    }

    /// Returns the switches whose view has changed.
    fn retain_views(&mut self, context: &mut Context) -> BTreeSet<SwitchId> {
        let mut changed = BTreeSet::new();
        for (&switch, own) in &self.network.switches {
            // No host may be learned on a port before it is known to be an edge.
            let links = own.ports.iter().filter(|(_, role)| **role != Role::Edge);
            let links = links.map(|(&port, _)| port).collect();
            let routes = self.installed.get(&switch).into_iter().flat_map(BTreeMap::values);
            let view = View { switch, links, routes: routes.cloned().collect() };
            if self.views.get(&switch) != Some(&view) {
                context.retain(&view);
                self.views.insert(switch, view);
                changed.insert(switch);
            }
        }
        changed
    }

    fn take_round(&mut self, context: &mut Context) {
        let round = self.rounds.pop_front().unwrap_or_default();
        context.count("routes_changed", round.len() as u64);
        for (switch, route) in round {
            self.installed.entry(switch).or_default().insert(route.to, route);
        }
        self.awaited = self.retain_views(context);
        self.awaited.retain(|&switch| self.network.answers(switch));
        // The clock keeps ids apart from an earlier run's.
        self.id = context.now().max(self.id + 1);
    }

    fn stop_awaiting(&mut self, is_done: impl Fn(SwitchId) -> bool, now: u64) {
        let was_waiting = !self.awaited.is_empty();
        self.awaited.retain(|&switch| !is_done(switch));
        if was_waiting && self.awaited.is_empty() {
            self.due = Some(now.saturating_add(self.settle));
        }
    }
}

impl Module for Routing {
    fn manifest(&self) -> Manifest {
        Manifest::new("routing", ONLY)
            .subscribe(Subscription::to::<Network>())
            .subscribe(Confirmation::for_owner(Owner::FORWARDING))
    }

    fn handle(&mut self, message: &Message, context: &mut Context) {
        if let Some(network) = message.decode::<Network>() {
            self.stop_awaiting(|switch| !network.answers(switch), context.now());
            (self.network, self.has_news) = (network, true);
        } else if let Some(answer) = message.decode::<Confirmation>()
            && answer.id == self.id
        {
            self.stop_awaiting(|switch| switch == answer.switch, context.now());
        }
    }

    fn poll_at(&self) -> Option<u64> {
        self.due
    }

    fn flush(&mut self, context: &mut Context) {
        if self.due.map_or(!self.has_news, |due| context.now() < due) {
            return;
        }
        if self.awaited.is_empty() {
            if mem::take(&mut self.has_news) {
                self.forget_those_that_left(context);
                self.plan(context);
            }
            self.take_round(context);
        }
        if self.awaited.is_empty() && self.due.is_some() {
            context.note("routes are in place");
        }
        for &switch in &self.awaited {
            context.publish(&Order::new(switch, Owner::FORWARDING).confirmed(self.id));
        }
        self.due = (!self.awaited.is_empty()).then(|| context.now() + REPEAT_AFTER);
    }
}
