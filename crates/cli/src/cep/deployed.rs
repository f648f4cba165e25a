//! What `run` and `status` say of a deployment's rules.

use std::io;

use hitless_deployment::Deployment;
use hitless_report::Nanoseconds;
use hitless_sim::{Outcome, SinkOutcome};
use hitless_target::DetectionStatus;
use serde_json::{Value, json};

use crate::output::Printer;

pub(crate) fn status_as_json(
    DetectionStatus { counters, variables, .. }: &DetectionStatus,
) -> Value {
    let events = counters.events.iter();
    let events = events
        .map(|event| (&event.name, json!({ "raised": event.raised, "expired": event.expired })));
    json!({
        "packets": counters.packets,
        "evictions": counters.evictions,
        "events": events.collect::<Value>(),
        "variables": variables.iter().cloned().collect::<Value>(),
    })
}

/// Each switch with rules has its name.
pub(crate) fn print_status<'a, All: Iterator<Item = (&'a str, &'a DetectionStatus)>>(
    printer: &mut Printer,
    all: impl Fn() -> All,
) -> io::Result<()> {
    printer.section(&["rules at", ">inspected", ">evicted keys", "variables"], || {
        all().map(|(name, DetectionStatus { counters, variables, .. })| {
            let variables =
                Vec::from_iter(variables.iter().map(|(name, value)| format!("{name}={value}")));
            vec![
                name.into(),
                counters.packets.to_string(),
                counters.evictions.to_string(),
                variables.join(" "),
            ]
        })
    })?;
    printer.section(&["event", "at", ">raised", ">expired"], || {
        all().flat_map(|(name, status)| {
            status.counters.events.iter().map(move |event| {
                vec![
                    event.name.clone(),
                    name.into(),
                    event.raised.to_string(),
                    event.expired.to_string(),
                ]
            })
        })
    })
}

fn statuses<'a>(
    deployment: &'a Deployment,
    outcome: &'a Outcome,
) -> impl Iterator<Item = (&'a str, &'a DetectionStatus)> {
    let names = deployment.topology().nodes().iter().map(|node| &*node.name);
    names
        .zip(&outcome.switches)
        .filter_map(|(name, counters)| Some((name, counters.detection.as_ref()?)))
}

pub(crate) fn print_run(
    deployment: &Deployment,
    outcome: &Outcome,
    printer: &mut Printer,
) -> io::Result<()> {
    print_status(printer, || statuses(deployment, outcome))?;
    printer.section(&["sink", "event", "at", ">received", ">first", ">last value"], || {
        outcome.sinks.iter().map(|sink| {
            vec![
                format!("{}:{}", deployment.host(sink.to).name, sink.port),
                sink.event.clone(),
                deployment.topology().node(sink.at).name.clone(),
                sink.received.to_string(),
                sink.first.map_or("-".into(), |time| Nanoseconds(time).to_string()),
                sink.last_value.map_or("-".into(), |value| value.to_string()),
            ]
        })
    })
}

pub(crate) fn run_as_json(deployment: &Deployment, outcome: &Outcome) -> Value {
    let sink = |sink: &SinkOutcome| {
        json!({
            "event": sink.event,
            "to": deployment.host(sink.to).name,
            "port": sink.port,
            "received": sink.received,
            "first_ns": sink.first,
            "last_value": sink.last_value,
        })
    };
    let switch = |(name, status)| {
        let own =
            outcome.sinks.iter().filter(|sink| deployment.topology().node(sink.at).name == name);
        let mut document = status_as_json(status);
        (document["at"], document["sinks"]) = (Value::from(name), own.map(sink).collect());
        document
    };
    statuses(deployment, outcome).map::<Value, _>(switch).collect()
}
