//! What Zenoh's threads do with samples, tokens and queries. None of it waits for a module.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{Arc, Mutex},
};

use zenoh::{
    Session, Wait,
    query::Query,
    sample::{Locality, Sample, SampleKind},
};

use super::{
    MAX_COUNTED_TOPICS, MAX_PEERS, Shared,
    wire::{self, ALIVE, EVENTS, Fault, Page, Request},
};
use crate::{
    Peer, Topic,
    event::{Envelope, decode_exactly},
    mailbox::lock,
    queue::Queue,
    store::Store,
};

const PAGE_BYTES: usize = 256 << 10;

/// What happened since the runtime last looked.
#[derive(Debug, Default)]
pub(super) struct News {
    pub(super) peers: BTreeMap<Peer, Presence>,
    /// For each runtime, the number of a query and its answer.
    pub(super) pages: BTreeMap<u64, (u64, Page)>,
    pub(super) malformed: u64,
    pub(super) other_version: u64,
    pub(super) dropped: u64,
    pub(super) lost: u64,
}

#[derive(Debug, Default)]
pub(super) struct Presence {
    pub(super) has_left: bool,
    pub(super) is_alive: bool,
}

pub(super) fn declare(
    session: &Session,
    shared: &Arc<Shared>,
    retained: Arc<Mutex<Store>>,
) -> zenoh::Result<()> {
    for (index, subscription) in shared.wanted.iter().enumerate() {
        let receiver = Receiver { shared: shared.clone(), index, expected: Mutex::default() };
        (session.declare_subscriber(format!("{EVENTS}{subscription}")))
            .allowed_origin(Locality::Remote)
            .callback(move |sample| receiver.receive(&sample))
            .background()
            .wait()?;
    }
    let for_queries = shared.clone();
    (session.declare_queryable(wire::state_key(shared.id)))
        .callback(move |query| answer(&query, &retained, &for_queries))
        .background()
        .wait()?;
    let for_tokens = shared.clone();
    (session.liveliness().declare_subscriber(format!("{ALIVE}*")).history(true))
        .callback(move |token| note_token(&token, &for_tokens))
        .background()
        .wait()
}

struct Receiver {
    shared: Arc<Shared>,
    /// Its subscription, among those that are wanted.
    index: usize,
    /// How many events each runtime had sent on each topic when it was last heard.
    expected: Mutex<HashMap<(u64, Topic), u64>>,
}

impl Receiver {
    fn receive(&self, sample: &Sample) {
        let shared = &self.shared;
        let Some(mut topic) = wire::topic_of(sample.key_expr()) else {
            return shared.report(|news| news.malformed += 1);
        };
        // Zenoh gives a sample to each subscription that matches, and only the first takes it.
        if shared.wanted.iter().position(|wanted| wanted.matches(&topic)) != Some(self.index) {
            return;
        }
        // A subscription's own name is static, so each event's copy of it is free.
        topic.name = shared.wanted[self.index].name.clone().unwrap_or(topic.name);
        let (mut events, mut count, mut is_forged) = (Queue::default(), 0, false);
        let header = wire::read_batch(&topic, sample.payload(), |envelope| {
            is_forged = envelope.sender.runtime == shared.id;
            count += 1;
            events.push(envelope);
        });
        match header {
            Ok(header) if !is_forged => {
                shared.inbox.post(|mail| mail.queue.append(events));
                self.count_losses((header.runtime, topic), header.earlier, count);
            }
            Ok(_) | Err(Fault::Malformed) => shared.report(|news| news.malformed += 1),
            Err(Fault::OtherFormat) => shared.report(|news| news.other_version += 1),
        }
    }

    fn count_losses(&self, source: (u64, Topic), earlier: u64, count: u64) {
        let mut expected = lock(&self.expected);
        if expected.len() > MAX_COUNTED_TOPICS {
            expected.clear();
        }
        let heard = expected.insert(source, earlier.saturating_add(count));
        if let Some(lost @ 1..) = heard.and_then(|heard| earlier.checked_sub(heard)) {
            self.shared.report(|news| news.lost = news.lost.saturating_add(lost));
        }
    }
}

fn note_token(token: &Sample, shared: &Shared) {
    let is_alive = token.kind() == SampleKind::Put;
    match wire::peer_of(token.key_expr()) {
        Some(peer) if peer.address.runtime == shared.id => {}
        Some(peer) => shared.report(|news| {
            if is_alive && news.peers.len() >= MAX_PEERS {
                news.dropped += 1;
                return;
            }
            let presence = news.peers.entry(peer).or_default();
            presence.has_left |= !is_alive;
            presence.is_alive = is_alive;
        }),
        None => shared.report(|news| news.malformed += u64::from(is_alive)),
    }
}

fn answer(query: &Query, retained: &Mutex<Store>, shared: &Shared) {
    let request = query.payload().and_then(|payload| decode_exactly(&payload.to_bytes()));
    let Some(Request { after, wanted }) = request else {
        return shared.report(|news| news.malformed += 1);
    };
    let page = page(&lock(retained), |value| {
        value.revision() > Some(after) && wanted.iter().any(|wanted| wanted.matches(&value.topic))
    });
    // An answer that is lost is asked for again.
    _ = query.reply(wire::state_key(shared.id), wire::encode(&page)).wait();
}

fn page(store: &Store, is_wanted: impl Fn(&Envelope) -> bool) -> Page {
    let mut wanted = store.select(is_wanted).into_iter();
    let (mut values, mut size) = (vec![], 0);
    while size < PAGE_BYTES
        && let Some(value) = wanted.next()
    {
        size += value.size();
        values.push(value.clone());
    }
    Page { values, has_more: wanted.next().is_some() }
}
