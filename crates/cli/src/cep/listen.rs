//! `hitless cep listen`.

use std::{
    net::{SocketAddr, UdpSocket},
    path::PathBuf,
};

use clap::Args;
use hitless_cep::Notification;
use hitless_deployment::read_rules;

use super::{event_as_json, event_as_text};
use crate::{
    error::Error,
    output::{self, Printer},
};

#[derive(Args)]
pub(crate) struct Arguments {
    /// An address of this host, with a port unless that is 9470
    #[arg(value_parser = address)]
    address: SocketAddr,
    /// The switches' rules, to name the fields of keys
    #[arg(long, value_name = "FILE")]
    rules: Option<PathBuf>,
    /// End after so many events
    #[arg(long, value_name = "N")]
    count: Option<u64>,
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let without_port = |_| text.parse().map(|ip| SocketAddr::new(ip, Notification::PORT));
    text.parse()
        .or_else(without_port)
        .map_err(|_| "expected an address such as 10.0.3.2 or [fd00::2]:9470")
}

impl Arguments {
    pub(super) fn execute(self, printer: &mut Printer) -> Result<(), Error> {
        let rules = self.rules.as_deref().map(read_rules).transpose()?;
        let socket = UdpSocket::bind(self.address).map_err(|error| {
            Error::failed(format!("cannot listen at {}: {error}", self.address))
        })?;
        output::tell("note", &format!("listening at {}", socket.local_addr()?));
        let (mut buffer, mut heard) = ([0; 2048], 0);
        while self.count.is_none_or(|count| heard < count) {
            let (length, from) = socket.recv_from(&mut buffer)?;
            let Notification { event, sequence, time, .. } =
                match Notification::parse(&buffer[..length]) {
                    Ok(notification) => notification,
                    Err(error) => {
                        output::tell(
                            "warning",
                            &format!("a datagram from {from} is no event: {error}"),
                        );
                        continue;
                    }
                };
            if printer.wants_json {
                let mut document = event_as_json(&event, rules.as_ref());
                document["from"] = from.ip().to_string().into();
                (document["sequence"], document["time_ns"]) = (sequence.into(), time.into());
                printer.json(&document)?;
            } else {
                printer.line(&format!(
                    "{} #{sequence}: {}",
                    from.ip(),
                    event_as_text(&event, rules.as_ref())
                ))?;
            }
            printer.flush()?;
            heard += 1;
        }
        Ok(())
    }
}
