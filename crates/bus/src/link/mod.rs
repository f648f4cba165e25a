//! A runtime's link to others, over Zenoh.
//!
//! Events and state travel as samples, which a full link drops. So each runtime also asks each
//! other one, at once and then twice a second, for the state that is newer than its last answer.

mod pieces;
mod receiving;
mod sending;
mod session;
mod wire;

use std::{
    collections::{BTreeMap, BTreeSet},
    hint, mem,
    sync::{Arc, Mutex},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use self::{
    receiving::News,
    sending::{Errands, Sender},
    wire::Page,
};
use crate::{
    Network, NetworkError, Notice, NoticeKind, Peer, PeerChange, Subscription,
    kernel::Kernel,
    mailbox::{Mailbox, lock},
};

const QUERY_INTERVAL: Duration = Duration::from_millis(500);
const QUERY_PATIENCE: Duration = Duration::from_secs(2);
/// A runtime that connects to others and has heard none for so long says so.
const LONELINESS: Duration = Duration::from_secs(5);
const MAX_PEERS: usize = 4096;
/// Beyond this, the counts by which losses show start again.
const MAX_COUNTED_TOPICS: usize = 16_384;

/// What the runtime's thread, the sending thread and Zenoh's threads share.
#[derive(Debug)]
struct Shared {
    id: u64,
    wanted: Vec<Subscription>,
    inbox: Arc<Mailbox>,
    outbox: Mailbox,
    news: Mutex<News>,
    errands: Mutex<Errands>,
}

impl Shared {
    fn report(&self, change: impl FnOnce(&mut News)) {
        change(&mut lock(&self.news));
        self.inbox.post(|mail| mail.has_news = true);
    }

    fn order(&self, change: impl FnOnce(&mut Errands)) {
        change(&mut lock(&self.errands));
        self.outbox.post(|mail| mail.has_news = true);
    }
}

/// How far another runtime's state is known.
#[derive(Debug)]
struct Cursor {
    revision: u64,
    /// Answers to earlier queries than this one are from before a peer joined, and prove nothing.
    first_query: u64,
    next_query_at: Instant,
}

#[derive(Debug)]
pub(crate) struct Link {
    shared: Arc<Shared>,
    sender: Option<JoinHandle<()>>,
    announced: BTreeSet<Peer>,
    cursors: BTreeMap<u64, Cursor>,
    queries: u64,
    lonely_at: Option<Instant>,
}

impl Link {
    pub(crate) fn open(kernel: &mut Kernel, network: &Network) -> Result<Self, NetworkError> {
        let session = session::open(network)?;
        keep_freed_memory();
        let wanted = kernel.slots.iter().flat_map(|slot| slot.manifest.subscriptions.clone());
        let shared = Arc::new(Shared {
            id: kernel.id,
            wanted: wanted.collect(),
            inbox: kernel.commons.mailbox.clone(),
            outbox: Mailbox::default(),
            news: Mutex::default(),
            errands: Mutex::default(),
        });
        receiving::declare(&session, &shared, kernel.commons.retained.clone())
            .map_err(|error| NetworkError::Join(session::plain(&error)))?;
        let sender = Sender::new(session, shared.clone());
        let sender = (thread::Builder::new().name("bus".into()).spawn(|| sender.run()))
            .map_err(|error| NetworkError::Join(error.to_string()))?;
        kernel.outgoing = Some(vec![]);
        Ok(Self {
            shared,
            sender: Some(sender),
            announced: BTreeSet::new(),
            cursors: BTreeMap::new(),
            queries: 0,
            lonely_at: (!network.connect.is_empty()).then(|| Instant::now() + LONELINESS),
        })
    }

    /// Hands over what the modules published, and which of them run.
    pub(crate) fn send(&mut self, kernel: &mut Kernel) {
        if kernel.running().count() != self.announced.len()
            || !kernel.running().all(|peer| self.announced.contains(peer))
        {
            self.announced = kernel.running().cloned().collect();
            self.shared.order(|errands| errands.running = Some(self.announced.clone()));
        }
        if let Some(outgoing) = kernel.outgoing.as_mut().filter(|outgoing| !outgoing.is_empty()) {
            let outbox = &self.shared.outbox;
            outbox.post(|mail| outgoing.drain(..).for_each(|one| _ = mail.queue.push(one)));
        }
    }

    /// Passes on news of peers and their state. Events reach the mailbox by themselves.
    pub(crate) fn receive(&mut self, kernel: &mut Kernel) {
        let now = Instant::now();
        let news = mem::take(&mut *lock(&self.shared.news));
        let counters = &mut kernel.commons.counters;
        counters.malformed += news.malformed;
        counters.other_version += news.other_version;
        counters.dropped += news.dropped;
        counters.lost = counters.lost.saturating_add(news.lost);
        for (peer, presence) in news.peers {
            if presence.has_left && kernel.commons.peers.contains(&peer) {
                self.leave(kernel, &peer);
            }
            if presence.is_alive && !kernel.commons.peers.contains(&peer) {
                self.join(kernel, &peer, now);
            }
        }
        for (runtime, (query, page)) in news.pages {
            self.take_page(runtime, query, page, now);
        }
        self.ask_for_state(now);
        if self.lonely_at.take_if(|at| *at <= now).is_some() {
            let text = "no module of another process is heard yet; check the endpoints and any \
                        certificates";
            let (module, kind) = ("bus".into(), NoticeKind::Warning);
            kernel.commons.notices.push(Notice { module, kind, text: text.into() });
        }
    }

    fn join(&mut self, kernel: &mut Kernel, peer: &Peer, now: Instant) {
        if kernel.commons.peers.len() >= MAX_PEERS {
            kernel.commons.counters.dropped += 1;
            return;
        }
        self.lonely_at = None;
        kernel.commons.tell(peer, NoticeKind::Note, "joined".into());
        kernel.change_peer(peer, PeerChange::Joined);
        let cursor = Cursor { revision: 0, first_query: self.queries, next_query_at: now };
        self.cursors.insert(peer.address.runtime, cursor);
    }

    fn leave(&mut self, kernel: &mut Kernel, peer: &Peer) {
        kernel.commons.tell(peer, NoticeKind::Note, "left".into());
        kernel.change_peer(peer, PeerChange::Left);
        let runtime = peer.address.runtime;
        if !kernel.commons.peers.iter().any(|other| other.address.runtime == runtime) {
            self.cursors.remove(&runtime);
        }
    }

    fn take_page(&mut self, runtime: u64, query: u64, mut page: Page, now: Instant) {
        let cursor = self.cursors.get_mut(&runtime);
        let Some(cursor) = cursor.filter(|cursor| query >= cursor.first_query) else { return };
        page.values.retain(|value| value.sender.runtime == runtime && value.revision().is_some());
        let mut is_complete = true;
        for value in page.values {
            let revision = value.revision().unwrap_or(0);
            is_complete &= self.shared.inbox.post(|mail| mail.queue.push(value));
            if is_complete {
                cursor.revision = cursor.revision.max(revision);
            }
        }
        if page.has_more && is_complete {
            cursor.next_query_at = now;
        }
    }

    fn ask_for_state(&mut self, now: Instant) {
        for (&runtime, cursor) in &mut self.cursors {
            if cursor.next_query_at <= now && !self.shared.wanted.is_empty() {
                let query = (self.queries, cursor.revision);
                self.shared.order(|errands| _ = errands.queries.insert(runtime, query));
                self.queries += 1;
                cursor.next_query_at = now + QUERY_INTERVAL;
            }
        }
    }

    /// Sends what is left, and leaves the bus.
    pub(crate) fn close(&mut self) {
        if let Some(sender) = self.sender.take() {
            self.shared.order(|errands| errands.must_end = true);
            _ = sender.join();
        }
    }
}

/// glibc returns free memory to the system beyond twice the largest block that was ever freed, and
/// each burst would have to fault it in again. Freeing one untouched block raises that threshold.
fn keep_freed_memory() {
    drop(hint::black_box(Vec::<u8>::with_capacity(2 << 20)));
}

impl Drop for Link {
    fn drop(&mut self) {
        self.close();
    }
}
