//! Keeps one module's flows in the switches, though orders get lost and switches restart.

use std::collections::BTreeMap;

use hitless_bus::{Attached, Context, Manifest, Message, Subscription, SwitchId};
use hitless_openflow::{
    Flow, FlowMod, Match,
    events::{Confirmation, Order},
    layout::Owner,
};

use crate::{Network, SECOND};

const REPEAT_AFTER: u64 = SECOND;
/// The most deletions that are kept for a switch that does not answer.
const MAX_BACKLOG: usize = 16_384;

/// What a change applies to. A later change with the same key replaces it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    /// All of an owner's flows that have these fields.
    Covered(Owner, Match),
    /// The flow with this table, priority and match.
    Flow(u8, u16, Match),
}

fn key(flow: &Flow) -> Key {
    Key::Flow(flow.table, flow.priority, flow.matching.clone())
}

/// Stands for all that was asked of a switch up to some moment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ticket {
    pub(crate) switch: SwitchId,
    change: u64,
}

#[derive(Debug, Default)]
struct Table {
    wanted: BTreeMap<Key, Flow>,
    /// What is not confirmed, each with its number.
    pending: BTreeMap<Key, (u64, FlowMod)>,
    changes: u64,
    confirmed: u64,
    /// The number of the last request to read the flows back.
    read_at: u64,
    under_way: Option<UnderWay>,
}

#[derive(Debug)]
struct UnderWay {
    id: u64,
    changes: u64,
    repeat_at: u64,
}

impl Table {
    fn change(&mut self, key: Key, change: FlowMod) {
        self.changes += 1;
        self.pending.insert(key, (self.changes, change));
    }

    fn delete(&mut self, key: Key, deletion: FlowMod) {
        if self.pending.len() < self.wanted.len() + MAX_BACKLOG {
            self.change(key, deletion);
        } else if matches!(key, Key::Flow(..)) {
            // At least it is not added.
            self.pending.remove(&key);
        }
    }

    fn read_and_rewrite(&mut self) {
        self.changes += 1;
        (self.read_at, self.under_way) = (self.changes, None);
        for (key, flow) in &self.wanted {
            self.pending.insert(key.clone(), (self.changes, FlowMod::Add(flow.clone())));
        }
    }
}

/// The owner's flows that a switch holds and that were not asked for: an earlier run's.
pub(crate) struct Found {
    pub(crate) switch: SwitchId,
    pub(crate) flows: Vec<Flow>,
}

#[derive(Debug)]
pub(crate) struct Tables {
    owner: Owner,
    tables: BTreeMap<SwitchId, Table>,
    last_id: u64,
}

impl Tables {
    pub(crate) fn new(owner: Owner) -> Self {
        Self { owner, tables: BTreeMap::new(), last_id: 0 }
    }

    pub(crate) fn subscribe(&self, manifest: Manifest) -> Manifest {
        let manifest = manifest.subscribe(Subscription::to::<Attached>());
        manifest.subscribe(Confirmation::for_owner(self.owner))
    }

    /// Reads the switches that are new, and drops all that concerns those that are forgotten.
    /// What is asked of a switch outside the network is ignored.
    pub(crate) fn set_switches(&mut self, network: &Network) {
        self.tables.retain(|switch, _| network.switches.contains_key(switch));
        for &switch in network.switches.keys() {
            let unread = || Table { changes: 1, read_at: 1, ..Table::default() };
            self.tables.entry(switch).or_insert_with(unread);
        }
    }

    pub(crate) fn set(&mut self, switch: SwitchId, flow: Flow) {
        if let Some(table) = self.tables.get_mut(&switch)
            && table.wanted.insert(key(&flow), flow.clone()).as_ref() != Some(&flow)
        {
            table.change(key(&flow), FlowMod::Add(flow));
        }
    }

    /// Deletes the flow in this one's place, if it was set.
    pub(crate) fn unset(&mut self, switch: SwitchId, flow: &Flow) {
        if let Some(table) = self.tables.get_mut(&switch)
            && let Some((key, flow)) = table.wanted.remove_entry(&key(flow))
        {
            table.delete(key, FlowMod::DeleteOne(flow));
        }
    }

    /// Deletes a flow that was [`Found`], unless its place has been taken.
    pub(crate) fn discard(&mut self, switch: SwitchId, flow: Flow) {
        if let Some(table) = self.tables.get_mut(&switch)
            && !table.wanted.contains_key(&key(&flow))
        {
            table.delete(key(&flow), FlowMod::DeleteOne(flow));
        }
    }

    /// Deletes another owner's flows that have at least these fields.
    pub(crate) fn withdraw(&mut self, switch: SwitchId, owner: Owner, matching: Match) {
        if let Some(table) = self.tables.get_mut(&switch) {
            table.delete(Key::Covered(owner, matching.clone()), owner.delete(matching));
        }
    }

    pub(crate) fn ticket(&self, switch: SwitchId) -> Ticket {
        Ticket { switch, change: self.tables.get(&switch).map_or(0, |table| table.changes) }
    }

    pub(crate) fn has_done(&self, ticket: Ticket) -> bool {
        self.tables.get(&ticket.switch).is_some_and(|table| table.confirmed >= ticket.change)
    }

    /// For a switch that seems to have lost a flow.
    pub(crate) fn rewrite(&mut self, switch: SwitchId) {
        if let Some(table) = self.tables.get_mut(&switch)
            && table.confirmed == table.changes
        {
            table.read_and_rewrite();
        }
    }

    /// Each switch is read when it is new, and whenever it may have restarted.
    pub(crate) fn handle(&mut self, message: &Message, context: &mut Context) -> Option<Found> {
        if let Some(attached) = message.decode::<Attached>() {
            self.tables.get_mut(&attached.switch)?.read_and_rewrite();
            return None;
        }
        let answer = message.decode::<Confirmation>()?;
        let (switch, table) = (answer.switch, self.tables.get_mut(&answer.switch)?);
        let done = table.under_way.take_if(|order| order.id == answer.id)?.changes;
        if let Some(refusal) = answer.refusal {
            context.count("refused_orders", 1);
            context.warn(format!("switch {switch} refused a flow: {refusal}"));
        }
        let was_read = table.confirmed < table.read_at;
        table.confirmed = done;
        table.pending.retain(|_, (number, _)| *number > done);
        let is_known = |key| table.wanted.contains_key(&key) || table.pending.contains_key(&key);
        let flows = answer.flows().filter(|flow| !is_known(key(flow))).collect();
        was_read.then_some(Found { switch, flows })
    }

    pub(crate) fn poll_at(&self) -> Option<u64> {
        self.tables.values().filter_map(|table| Some(table.under_way.as_ref()?.repeat_at)).min()
    }

    pub(crate) fn flush(&mut self, context: &mut Context) {
        let now = context.now();
        for (&switch, table) in &mut self.tables {
            let is_waiting = table.under_way.as_ref().is_some_and(|order| now < order.repeat_at);
            if is_waiting || table.confirmed == table.changes {
                continue;
            }
            // The clock keeps ids apart from an earlier run's.
            self.last_id = now.max(self.last_id + 1);
            // A repeat keeps its id and its claim, so that a slow switch's answer still counts.
            let (id, changes) = (table.under_way.take())
                .map_or((self.last_id, table.changes), |order| (order.id, order.changes));
            let mut order = Order::new(switch, self.owner).confirmed(id);
            order.read_back = table.confirmed < table.read_at;
            for (_, change) in table.pending.values() {
                order.flow_mod(change.clone());
            }
            context.publish(&order);
            table.under_way = Some(UnderWay { id, changes, repeat_at: now + REPEAT_AFTER });
        }
    }
}
