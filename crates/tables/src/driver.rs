//! Either driver, behind the calls that a device needs.

use hitless_driver_core::{Entry, Error, Fields, Outcomes, Schema, Update};
use hitless_p4runtime_driver as p4runtime;
use hitless_tofino_driver as tofino;

use crate::detection;

#[derive(Debug)]
pub(crate) enum Driver {
    Bmv2(Box<p4runtime::Client>),
    Tofino(Box<tofino::Client>),
}

pub(crate) enum Heard {
    Packet(Vec<u8>),
    /// Of sampled BIER packets.
    Digests(Vec<Fields>),
    /// The digests of the rules.
    Events(Vec<Fields>),
    Port(u32, bool),
    /// Some news is lost.
    Gap,
    /// The session is of no more use.
    Replaced,
}

macro_rules! either {
    ($driver:expr, $client:ident => $call:expr) => {
        match $driver {
            Driver::Bmv2($client) => $call,
            Driver::Tofino($client) => $call,
        }
    };
}

impl Driver {
    pub(crate) fn schema(&self) -> &Schema {
        either!(self, client => client.schema())
    }

    pub(crate) async fn write(&self, updates: &[Update]) -> Result<Outcomes, Error> {
        either!(self, client => client.write(updates).await)
    }

    pub(crate) async fn read_table(&self, table: &str) -> Result<Vec<Entry>, Error> {
        either!(self, client => client.read_table(table).await)
    }

    pub(crate) async fn reconnect(&mut self) -> Result<(), Error> {
        either!(self, client => client.reconnect().await)
    }

    pub(crate) async fn close(self) {
        either!(self, client => client.close().await)
    }

    /// The packets in each cell of a counter.
    pub(crate) async fn counts(&self, counter: &str) -> Result<Vec<u64>, Error> {
        let (index, packets) = match self {
            Self::Bmv2(_) => (p4runtime::INDEX, "$packets"),
            Self::Tofino(client) => {
                client.sync(counter).await?;
                ("$COUNTER_INDEX", "$COUNTER_SPEC_PKTS")
            }
        };
        let mut counts = vec![0; self.schema().table(counter)?.size.min(1 << 16) as usize];
        for cell in self.read_table(counter).await? {
            let place = cell.key.get(index).and_then(|index| counts.get_mut(index.to::<usize>()?));
            if let (Some(place), Some(count)) =
                (place, cell.data.get(packets).and_then(|count| count.to()))
            {
                *place = count;
            }
        }
        Ok(counts)
    }

    /// Cancelling this loses nothing.
    pub(crate) async fn hear(&mut self) -> Result<Heard, Error> {
        loop {
            return Ok(match self {
                Self::Bmv2(client) => match client.notification().await? {
                    p4runtime::Notification::Packet { payload, .. } => Heard::Packet(payload),
                    p4runtime::Notification::Digests { name, items }
                        if name == detection::DIGEST =>
                    {
                        Heard::Events(items)
                    }
                    p4runtime::Notification::Digests { items, .. } => Heard::Digests(items),
                    p4runtime::Notification::Primary(false) => Heard::Replaced,
                    _ => continue,
                },
                Self::Tofino(client) => match client.notification().await? {
                    tofino::Notification::Digests { items, .. } => Heard::Digests(items),
                    tofino::Notification::Port { port, is_up } => Heard::Port(port, is_up),
                    tofino::Notification::ProgramChanged => Heard::Replaced,
                    _ => Heard::Gap,
                },
            });
        }
    }
}
