//! The thread that makes every call to Zenoh that may wait, so that modules never do.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    mem,
    sync::Arc,
    time::Duration,
};

use zenoh::{
    Session, Wait,
    liveliness::LivelinessToken,
    qos::{CongestionControl, Priority},
    query::ConsolidationMode,
    sample::Locality,
};

use super::{
    MAX_COUNTED_TOPICS, QUERY_PATIENCE, Shared,
    wire::{self, EVENTS, Header, Request},
};
use crate::{
    Peer, Topic,
    event::decode_exactly,
    mailbox::{Mail, lock},
    queue::Queue,
};

/// A burst is sent when it reaches this size, which is half of what Zenoh queues for a link.
const BURST_BYTES: usize = 256 << 10;

/// What the runtime wants done besides sending events.
#[derive(Debug, Default)]
pub(super) struct Errands {
    /// The running modules, if they changed.
    pub(super) running: Option<BTreeSet<Peer>>,
    /// For each runtime, the number of a query and the revision to ask from.
    pub(super) queries: BTreeMap<u64, (u64, u64)>,
    pub(super) must_end: bool,
}

pub(super) struct Sender {
    session: Session,
    shared: Arc<Shared>,
    tokens: BTreeMap<Peer, LivelinessToken>,
    sent: HashMap<Topic, u64>,
}

struct Batch {
    topic: Topic,
    bytes: wire::Batch,
    events: u64,
}

impl Sender {
    pub(super) fn new(session: Session, shared: Arc<Shared>) -> Self {
        Self { session, shared, tokens: BTreeMap::new(), sent: HashMap::new() }
    }

    pub(super) fn run(mut self) {
        let mut mail = Mail::default();
        loop {
            self.shared.outbox.take(&mut mail, Duration::from_secs(1));
            let errands = mem::take(&mut *lock(&self.shared.errands));
            errands.running.into_iter().for_each(|running| self.announce(running));
            for (runtime, (number, after)) in errands.queries {
                self.ask(runtime, number, after);
            }
            self.send_all(&mut mail.queue);
            if errands.must_end {
                self.shared.outbox.take(&mut mail, Duration::ZERO);
                self.send_all(&mut mail.queue);
                // If this fails, the others notice when the lease ends.
                _ = self.session.close().wait();
                return;
            }
        }
    }

    fn announce(&mut self, running: BTreeSet<Peer>) {
        self.tokens.retain(|peer, _| running.contains(peer));
        for peer in running {
            if !self.tokens.contains_key(&peer) {
                let token = self.session.liveliness().declare_token(wire::token_key(&peer)).wait();
                self.tokens.extend(token.map(|token| (peer, token)));
            }
        }
    }

    /// A query that fails is like one that is lost: it is made again.
    fn ask(&self, runtime: u64, number: u64, after: u64) {
        let shared = self.shared.clone();
        let request = Request { after, wanted: shared.wanted.clone() };
        _ = (self.session.get(wire::state_key(runtime)).payload(wire::encode(&request)))
            .consolidation(ConsolidationMode::None)
            .congestion_control(CongestionControl::Drop)
            .priority(Priority::DataHigh)
            .timeout(QUERY_PATIENCE)
            .callback(move |reply| {
                let page = reply.result().ok();
                match page.and_then(|page| decode_exactly(&page.payload().to_bytes())) {
                    Some(page) => {
                        shared.report(|news| _ = news.pages.insert(runtime, (number, page)))
                    }
                    None => shared.report(|news| news.malformed += u64::from(page.is_some())),
                }
            })
            .wait();
    }

    fn send_all(&mut self, queue: &mut Queue) {
        let mut dropped = queue.take_dropped();
        while !queue.is_empty() {
            let batches = self.gather(queue);
            let last = batches.len() - 1;
            for (index, Batch { topic, bytes, events }) in batches.into_iter().enumerate() {
                let put = (self.session.put(format!("{EVENTS}{topic}"), bytes.finish()))
                    .allowed_destination(Locality::Remote)
                    .congestion_control(CongestionControl::Drop)
                    .express(index == last);
                dropped += put.wait().map_or(events, |()| 0);
                *self.sent.entry(topic).or_default() += events;
            }
        }
        if dropped > 0 {
            self.shared.report(|news| news.dropped += dropped);
        }
    }

    /// Sorts a burst of what already waits by topic. Nothing waits for more to come.
    fn gather(&mut self, queue: &mut Queue) -> Vec<Batch> {
        if self.sent.len() > MAX_COUNTED_TOPICS {
            self.sent.clear();
        }
        let (mut batches, mut size) = (Vec::<Batch>::new(), 0);
        while size < BURST_BYTES
            && let Some(envelope) = queue.pop()
        {
            let known = batches.iter().rposition(|batch| batch.topic == envelope.topic);
            let index = known.unwrap_or_else(|| {
                let earlier = self.sent.get(&envelope.topic).copied().unwrap_or(0);
                let bytes = wire::Batch::new(&Header { runtime: self.shared.id, earlier });
                batches.push(Batch { topic: envelope.topic.clone(), bytes, events: 0 });
                batches.len() - 1
            });
            let batch = &mut batches[index];
            size += envelope.size();
            batch.bytes.add(envelope);
            batch.events += 1;
        }
        batches
    }
}
