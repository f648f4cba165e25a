//! Zenoh keys and payloads.
//!
//! ```text
//! hitless/event/NAME/A/B/C/D   Header, then for each event an Item and its bytes
//! hitless/alive/PEER           a liveliness token
//! hitless/state/RUNTIME        a query with a Request, answered by a Page
//! ```

use std::{fmt::Write as _, io::Write as _};

use serde::{Deserialize, Serialize};
use zenoh::bytes::{ZBytes, ZBytesWriter};

use super::pieces::Pieces;
use crate::{
    Peer, Subject, Subscription, Topic,
    event::{Address, Class, Envelope, decode_exactly},
    topic::is_name,
};

pub(super) const EVENTS: &str = "hitless/event/";
pub(super) const ALIVE: &str = "hitless/alive/";
/// The version of [`Header`] and [`Item`].
const FORMAT: u8 = 1;
/// From this size on, handing an event's buffer to Zenoh is cheaper than copying it.
const LARGE: usize = 1024;

#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Header {
    pub(super) runtime: u64,
    /// How many events the runtime sent on this topic before these.
    pub(super) earlier: u64,
}

#[derive(Serialize, Deserialize)]
struct Item {
    version: u16,
    slot: usize,
    class: Class,
    length: usize,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Fault {
    Malformed,
    OtherFormat,
}

/// Asks for the wanted state that is newer than a revision.
#[derive(Serialize, Deserialize)]
pub(super) struct Request {
    pub(super) after: u64,
    pub(super) wanted: Vec<Subscription>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Page {
    /// In the order of their revisions.
    pub(super) values: Vec<Envelope>,
    pub(super) has_more: bool,
}

pub(super) fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("these types encode")
}

/// The payload of a sample, while events are added to it.
pub(super) struct Batch(ZBytesWriter);

impl Batch {
    const HAS_ROOM: &str = "these types encode, and the writer grows";

    pub(super) fn new(header: &Header) -> Self {
        Self(postcard::to_io(&(FORMAT, header), ZBytes::writer()).expect(Self::HAS_ROOM))
    }

    pub(super) fn add(&mut self, Envelope { version, class, sender, payload, .. }: Envelope) {
        let item = Item { version, slot: sender.slot, class, length: payload.len() };
        postcard::to_io(&item, &mut self.0).expect(Self::HAS_ROOM);
        if payload.len() >= LARGE {
            self.0.append(payload.into());
        } else {
            self.0.write_all(&payload).expect(Self::HAS_ROOM);
        }
    }

    pub(super) fn finish(self) -> ZBytes {
        self.0.finish()
    }
}

/// Gives each event to `take`, up to the first fault.
pub(super) fn read_batch(
    topic: &Topic,
    bytes: &ZBytes,
    mut take: impl FnMut(Envelope),
) -> Result<Header, Fault> {
    let mut bytes = Pieces::new(bytes);
    if bytes.decode::<u8>().ok_or(Fault::Malformed)? != FORMAT {
        return Err(Fault::OtherFormat);
    }
    let header: Header = bytes.decode().ok_or(Fault::Malformed)?;
    while !bytes.is_empty() {
        let Item { version, slot, class, length } = bytes.decode().ok_or(Fault::Malformed)?;
        let payload = bytes.copy(length).ok_or(Fault::Malformed)?;
        let sender = Address { runtime: header.runtime, slot };
        take(Envelope { topic: topic.clone(), version, sender, class, payload });
    }
    Ok(header)
}

pub(super) fn topic_of(key: &str) -> Option<Topic> {
    let mut chunks = key.strip_prefix(EVENTS)?.split('/');
    let name = chunks.next().filter(|name| is_name(name))?;
    let mut subject = Subject::NONE;
    for part in &mut subject.0 {
        *part = match chunks.next()? {
            "-" => None,
            digits => Some(u64::from_str_radix(digits, 16).ok()?),
        };
    }
    chunks.next().is_none().then(|| Topic { subject, name: name.to_owned().into() })
}

pub(super) fn state_key(runtime: u64) -> String {
    format!("hitless/state/{runtime:x}")
}

/// In hexadecimal, so that no name can act as a wildcard.
pub(super) fn token_key(peer: &Peer) -> String {
    let bytes = encode(&(&peer.kind, &peer.instance, peer.address));
    bytes.iter().fold(ALIVE.into(), |mut key, byte| {
        _ = write!(key, "{byte:02x}");
        key
    })
}

pub(super) fn peer_of(key: &str) -> Option<Peer> {
    let digits = key.strip_prefix(ALIVE)?;
    let bytes = (0..digits.len())
        .step_by(2)
        .map(|at| digits.get(at..at + 2).and_then(|pair| u8::from_str_radix(pair, 16).ok()));
    let (kind, instance, address) = decode_exactly(&bytes.collect::<Option<Vec<_>>>()?)?;
    Some(Peer { kind, instance, address })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Attached, SwitchId, event::mix};

    const SENDER: Address = Address { runtime: 7, slot: 2 };

    #[test]
    fn keys_are_read_back() {
        let peer = Peer { kind: "a/**".into(), instance: "$* é".into(), address: SENDER };
        assert_eq!(peer_of(&token_key(&peer)), Some(peer));
        let topic = Topic::of::<Attached>(Subject::new([u64::MAX, 0x800]));
        assert_eq!(topic_of(&format!("{EVENTS}{topic}")), Some(topic));
        for tail in ["a/1/2/3", "a/1/2/3/4/5", "a/*/-/-/-", "*/1/-/-/-", "a/g/-/-/-"] {
            assert_eq!(topic_of(&format!("{EVENTS}{tail}")), None, "{tail}");
        }
    }

    fn batch_of(envelopes: &[Envelope]) -> Vec<u8> {
        let mut batch = Batch::new(&Header { runtime: 7, earlier: 300 });
        envelopes.iter().for_each(|envelope| batch.add(envelope.clone()));
        batch.finish().to_bytes().into()
    }

    fn named(name: &str) -> Envelope {
        Envelope::event(SENDER, &Attached::new(SwitchId(1), name, vec![]))
    }

    #[test]
    fn a_batch_is_read_back_wherever_its_frames_end() {
        let sent = ["Denver", &"long".repeat(LARGE), "Boise"].map(named);
        let batch = batch_of(&sent);
        for size in [1, 2, 7, LARGE, batch.len()] {
            let (mut pieces, mut payloads) = (ZBytes::writer(), vec![]);
            batch.chunks(size).for_each(|piece| pieces.append(piece.to_vec().into()));
            let header =
                read_batch(&sent[0].topic, &pieces.finish(), |one| payloads.push(one.payload));
            assert_eq!(header, Ok(Header { runtime: 7, earlier: 300 }));
            assert!(payloads.iter().eq(sent.iter().map(|one| &one.payload)));
        }
    }

    #[test]
    fn a_damaged_batch_yields_no_more_bytes_than_it_has() {
        let envelope = named("Denver");
        let batch = batch_of(&vec![envelope.clone(); 3]);
        let read = |bytes: &[u8]| {
            let (bytes, mut total) = (bytes.to_vec().into(), 0);
            let header = read_batch(&envelope.topic, &bytes, |one| total += one.payload.len());
            (header.map(|header| header.earlier), total)
        };
        assert_eq!(read(&batch), (Ok(300), 3 * envelope.payload.len()));
        assert_eq!(read(&batch[..batch.len() - 1]).0, Err(Fault::Malformed));
        for seed in 0..10_000 {
            let mut damaged = batch.clone();
            damaged[mix(seed) as usize % batch.len()] = mix(!seed) as u8;
            assert!(read(&damaged).1 < batch.len());
        }
    }
}
