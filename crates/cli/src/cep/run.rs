//! `hitless cep run`.

use std::path::PathBuf;

use clap::Args;
use hitless_capture::Capture;
use hitless_cep::{Detector, Packet};
use hitless_deployment::read_rules;
use hitless_target::DetectionStatus;

use super::{assignment, deployed, event_as_json, event_as_text};
use crate::{
    error::Error,
    output::{self, Printer, count},
};

#[derive(Args)]
pub(crate) struct Arguments {
    /// A file of rules
    rules: PathBuf,
    /// A pcap or pcapng file, a pipe, or - for standard input
    capture: PathBuf,
    /// Start a variable at another value than the rules do
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, u64)>,
}

impl Arguments {
    pub(super) fn execute(self, printer: &mut Printer) -> Result<(), Error> {
        let rules = read_rules(&self.rules)?;
        let mut detector = Detector::new(rules.clone());
        for (name, value) in &self.set {
            detector
                .set_variable(name, *value)
                .map_err(|error| Error::Input(format!("--set: {error}")))?;
        }
        let damaged = |error| Error::in_file(&self.capture, error);
        let mut capture = Capture::open(&self.capture).map_err(damaged)?;

        // Events are printed as they come, so that they need no memory and outlast a damaged end.
        if printer.wants_json {
            printer.raw("{\"events\":[")?;
        }
        let (mut first_time, mut time, mut events) = (None, 0, 0);
        let is_live = !self.capture.is_file();
        let ending = loop {
            if is_live {
                printer.flush()?;
            }
            let packet = match capture.next_packet() {
                Ok(Some(packet)) => packet,
                end => break end.map(drop),
            };
            time =
                packet.time.map_or(time, |own| own.saturating_sub(*first_time.get_or_insert(own)));
            let seen = Packet::new(&packet.frame).with_length(packet.frame_length);
            for event in detector.inspect(seen.on_port(packet.interface).at(time)) {
                if printer.wants_json {
                    let mut document = event_as_json(&event, Some(&rules));
                    document["packet"] = packet.number.into();
                    printer.raw(&format!("{}{document}", if events == 0 { "" } else { "," }))?;
                } else {
                    let (seconds, text) = (time as f64 / 1e9, event_as_text(&event, Some(&rules)));
                    printer.line(&format!("packet {} at {seconds:.6} s: {text}", packet.number))?;
                }
                events += 1;
            }
        };

        let counters = detector.counters();
        if printer.wants_json {
            let status = deployed::status_as_json(&DetectionStatus::from(&detector));
            printer.raw(&format!("],\"counters\":{status}}}\n"))?;
        } else {
            printer.line(&format!(
                "{} in {}",
                count(events, "event"),
                count(counters.packets as usize, "packet")
            ))?;
        }
        printer.flush()?;
        if counters.evictions > 0 {
            let lost = count(counters.evictions as usize, "key");
            output::tell(
                "warning",
                &format!("{lost} lost their state to others; give the keys more `slots`"),
            );
        }
        ending.map_err(damaged)
    }
}
