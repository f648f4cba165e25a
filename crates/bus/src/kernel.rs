//! The modules of one runtime: their life cycle, and the delivery of events. It has no clock and
//! does no I/O.

use std::{collections::BTreeSet, mem};

use crate::{
    Module, ModuleReport, NoticeKind, Peer, PeerChange, Report, Status,
    context::Commons,
    event::{Address, Envelope},
    mailbox::{Mail, lock},
    slot::Slot,
    store::{Store, Stored},
};

/// So many events are delivered before timers and other runtimes get a turn.
const BURST: usize = 256;
/// Once mail has drawn so much in answers, they are sent on. The other runtime then works on them
/// while this one reads the rest, instead of each waiting for the other.
const ANSWER_BYTES: usize = 192 << 10;

#[derive(Debug)]
pub(crate) struct Kernel {
    pub(crate) id: u64,
    pub(crate) slots: Vec<Slot>,
    pub(crate) commons: Commons,
    /// What other runtimes retain, for modules that start later and to tell what is new.
    heard: Store,
    /// What the modules published, if there are other runtimes. The caller empties it at each step.
    pub(crate) outgoing: Option<Vec<Envelope>>,
    /// When a module next wants to be called.
    pub(crate) deadline: Option<u64>,
}

impl Kernel {
    pub(crate) fn new(id: u64) -> Self {
        let (commons, heard) = Default::default();
        Self { id, slots: vec![], commons, heard, outgoing: None, deadline: None }
    }

    pub(crate) fn add(&mut self, module: Box<dyn Module>) {
        self.slots.push(Slot::new(module, Address { runtime: self.id, slot: self.slots.len() }));
    }

    /// Does a bounded amount of work, and says whether more is waiting.
    pub(crate) fn step(&mut self, now: u64, mail: &mut Mail) -> bool {
        self.commons.now = now;
        self.update_life_cycles();
        self.deliver_burst(mail);
        self.call_timers(mem::take(&mut mail.woken));
        self.update_life_cycles();
        self.commons.counters.dropped += self.commons.queue.take_dropped();
        self.commons.counters.dropped += mail.queue.take_dropped();
        let needs_flush = self.slots.iter().any(|slot| slot.needs_flush && slot.is_running());
        needs_flush || !self.commons.queue.is_empty() || !mail.queue.is_empty()
    }

    fn deliver_burst(&mut self, mail: &mut Mail) {
        // What the modules have published since the first piece of mail.
        let mut answer_bytes = None;
        for _ in 0..BURST {
            // What is already inside goes first, so that input waits and answers are not dropped.
            if let Some(envelope) = self.commons.queue.pop() {
                answer_bytes = answer_bytes.map(|bytes| bytes + envelope.payload.len());
                self.deliver(envelope);
            } else if *answer_bytes.get_or_insert(0) < ANSWER_BYTES
                && let Some(envelope) = mail.queue.pop()
            {
                self.admit(envelope).into_iter().for_each(|envelope| self.deliver(envelope));
            } else {
                break;
            }
        }
    }

    fn admit(&mut self, envelope: Envelope) -> Option<Envelope> {
        let Address { runtime, slot } = envelope.sender;
        if runtime == self.id {
            // A thread may outlive its module.
            self.slots.get(slot).filter(|slot| slot.is_running())?;
            return self.commons.admit(envelope);
        }
        if envelope.revision().is_none() {
            return Some(envelope);
        }
        // State counts only while its owner is a peer. It is fetched when the owner joins.
        self.commons.peers.iter().find(|peer| peer.address == envelope.sender)?;
        let stored = self.heard.insert(&envelope);
        self.commons.counters.dropped += u64::from(stored == Stored::Full);
        (stored == Stored::New).then_some(envelope)
    }

    fn deliver(&mut self, envelope: Envelope) {
        self.slots.iter_mut().for_each(|slot| slot.offer(&mut self.commons, &envelope));
        if let Some(outgoing) = &mut self.outgoing
            && envelope.sender.runtime == self.id
        {
            outgoing.push(envelope);
        }
    }

    fn call_timers(&mut self, woken: BTreeSet<usize>) {
        let commons = &mut self.commons;
        self.deadline = None;
        for (index, slot) in self.slots.iter_mut().enumerate() {
            let was_called = slot.needs_flush;
            let deadline = slot.call(commons, |module, context| {
                let is_due = woken.contains(&index)
                    || module.poll_at().is_some_and(|at| at <= context.now());
                if is_due {
                    module.handle_timeout(context);
                }
                if is_due || was_called {
                    module.flush(context);
                }
                module.poll_at()
            });
            slot.needs_flush = false;
            self.deadline = self.deadline.into_iter().chain(deadline.flatten()).min();
        }
    }

    fn update_life_cycles(&mut self) {
        while (0..self.slots.len()).any(|index| self.update_life_cycle(index)) {}
    }

    /// Says whether anything changed.
    fn update_life_cycle(&mut self, index: usize) -> bool {
        let record = &self.slots[index].record;
        let (kind, text) = match &record.status {
            Status::Waiting if self.missing(index).next().is_none() => {
                self.start(index);
                return true;
            }
            Status::Waiting | Status::Running => return false,
            _ if !self.commons.peers.contains(&record.peer) => return false,
            Status::Stopped => (NoticeKind::Note, "stopped".into()),
            Status::Failed(cause) => (NoticeKind::Warning, format!("failed: {cause}")),
        };
        let peer = record.peer.clone();
        self.commons.tell(&peer, kind, text);
        lock(&self.commons.retained).remove_all_of(peer.address);
        self.change_peer(&peer, PeerChange::Left);
        true
    }

    /// The kinds that a module needs and that are not alive.
    pub(crate) fn missing(&self, index: usize) -> impl Iterator<Item = &str> {
        let needs = self.slots[index].manifest.needs.iter().map(String::as_str);
        needs.filter(|kind| self.commons.peers_of(kind).next().is_none())
    }

    fn start(&mut self, index: usize) {
        let others = self.commons.peers.clone();
        let me = self.slots[index].record.peer.clone();
        self.change_peer(&me, PeerChange::Joined);
        let (slot, commons) = (&mut self.slots[index], &mut self.commons);
        slot.record.status = Status::Running;
        commons.tell(&me, NoticeKind::Note, "started".into());
        slot.call(commons, |module, context| module.start(context));
        for peer in &others {
            slot.call(commons, |module, context| {
                module.handle_peer(peer, PeerChange::Joined, context);
            });
        }
        // State that is still queued comes by itself, and in order.
        let queued = BTreeSet::from_iter(commons.queue.retained_topics());
        let is_wanted = |value: &Envelope| {
            slot.manifest.subscriptions.iter().any(|wanted| wanted.matches(&value.topic))
                && !queued.contains(&(value.sender, &value.topic))
        };
        let mut state = Vec::from_iter(self.heard.select(is_wanted).into_iter().cloned());
        state.extend(lock(&commons.retained).select(is_wanted).into_iter().cloned());
        state.iter().for_each(|value| slot.offer(commons, value));
    }

    /// Tells the modules, unless it is no news.
    pub(crate) fn change_peer(&mut self, peer: &Peer, change: PeerChange) {
        let is_news = match change {
            PeerChange::Joined => self.commons.peers.insert(peer.clone()),
            PeerChange::Left => self.commons.peers.remove(peer),
        };
        if !is_news {
            return;
        }
        if change == PeerChange::Left {
            self.heard.remove_all_of(peer.address);
        }
        for slot in &mut self.slots {
            slot.call(&mut self.commons, |module, context| {
                module.handle_peer(peer, change, context);
            });
        }
    }

    pub(crate) fn running(&self) -> impl Iterator<Item = &Peer> {
        self.slots.iter().filter(|slot| slot.is_running()).map(|slot| &slot.record.peer)
    }

    pub(crate) fn has_ended(&self) -> bool {
        !self.slots.iter().any(|slot| slot.is_running() || slot.record.status == Status::Waiting)
    }

    /// Stops the modules, last first. Each one's last words still reach those that are left.
    pub(crate) fn stop(&mut self) {
        for index in (0..self.slots.len()).rev() {
            self.slots[index].call(&mut self.commons, |module, context| {
                module.flush(context);
                module.stop(context);
                if context.record.status == Status::Running {
                    context.finish();
                }
            });
            for _ in 0..self.commons.queue.len() {
                self.commons.queue.pop().into_iter().for_each(|envelope| self.deliver(envelope));
            }
        }
    }

    pub(crate) fn report(&self) -> Report {
        let modules = self.slots.iter().map(|Slot { record, .. }| ModuleReport {
            kind: record.peer.kind.clone(),
            instance: record.peer.instance.clone(),
            status: record.status.clone(),
            counters: record.counters.clone(),
        });
        Report { bus: self.commons.counters, modules: modules.collect() }
    }
}
