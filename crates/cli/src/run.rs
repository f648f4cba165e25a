//! `hitless run`.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use clap::{Args, ValueEnum};
use hitless_controller::{Controller, ControllerError};
use hitless_deployment::Deployment;
use hitless_lfa::Variant;
use hitless_report::{Nanoseconds, Report, losses};
use hitless_sim::{FlowOutcome, Outcome, Simulator};
use serde_json::{Value, json};

use crate::{
    error::Error,
    output::{self, Printer, count},
};

#[derive(Clone, Copy, ValueEnum)]
enum TargetName {
    /// Virtual time; needs no privileges
    Sim,
}

#[derive(Args)]
pub(crate) struct Arguments {
    /// A deployment file
    deployment: PathBuf,
    /// Where to run it
    #[arg(long, value_enum, default_value = "sim")]
    target: TargetName,
    /// The same seed gives the same run
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Run it without protection too, and show both
    #[arg(long)]
    compare: bool,
    /// Write a pcap file for each link and host into this folder
    #[arg(long, value_name = "DIR")]
    pcap: Option<PathBuf>,
    /// Write an HTML page with the paths, and each flow over time
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

impl Arguments {
    pub(crate) fn execute(self, printer: &mut Printer) -> Result<(), Error> {
        let deployment = Deployment::read(&self.deployment)?;
        output::warn(deployment.warnings());
        if self.compare && deployment.reroute().variant == Variant::NONE {
            return Err(Error::in_file(
                &self.deployment,
                "--compare needs protection: add a [reroute] table",
            ));
        }
        self.check_report_path(&deployment)?;
        let outcome = self.play(&deployment, self.pcap.as_deref())?;
        let unprotected =
            self.compare.then(|| self.play(&deployment.without_protection(), None)).transpose()?;

        // The page comes first so that a closed pipe cannot cost it, and its failure last.
        let written = self
            .report
            .as_ref()
            .map_or(Ok(()), |file| write_report(file, &deployment, &outcome, unprotected.as_ref()));
        if printer.wants_json {
            let mut document = as_json(&deployment, &outcome);
            if let Some(unprotected) = &unprotected {
                document["unprotected"] = as_json(&deployment, unprotected);
            }
            printer.json(&document)?;
        } else {
            let mut runs = vec![(deployment.reroute().variant, &outcome)];
            runs.extend(unprotected.iter().map(|outcome| (Variant::NONE, outcome)));
            print(&deployment, &runs, printer)?;
        }
        written
    }

    /// Refuses before the run what would fail after it, or destroy its input.
    fn check_report_path(&self, deployment: &Deployment) -> Result<(), Error> {
        let Some(file) = &self.report else { return Ok(()) };
        let folder = file.parent().filter(|folder| !folder.as_os_str().is_empty());
        if file.is_dir()
            || folder.is_some_and(|folder| !folder.is_dir() && Some(folder) != self.pcap.as_deref())
        {
            return Err(Error::in_file(
                file,
                "the report needs a file name in a folder that exists",
            ));
        }
        let is_report = |input: &Path| {
            fs::canonicalize(file).is_ok_and(|f| fs::canonicalize(input).is_ok_and(|i| i == f))
        };
        if is_report(&self.deployment) || deployment.topology_file().is_some_and(is_report) {
            return Err(Error::in_file(file, "the report would overwrite this input"));
        }
        Ok(())
    }

    fn play(&self, deployment: &Deployment, pcap: Option<&Path>) -> Result<Outcome, Error> {
        let TargetName::Sim = self.target;
        let mut network = Simulator::new(deployment, self.seed);
        if let Some(folder) = pcap {
            network.capture_to(folder).map_err(|error| Error::Input(error.to_string()))?;
        }
        Controller::new(deployment).run(&mut network).map_err(|error| match error {
            ControllerError::Plan(error) => Error::in_file(&self.deployment, error),
            other => Error::failed(other),
        })?;
        network.finish().map_err(Error::failed)
    }
}

fn write_report(
    file: &Path,
    deployment: &Deployment,
    outcome: &Outcome,
    unprotected: Option<&Outcome>,
) -> Result<(), Error> {
    let plan = hitless_controller::plan(deployment, |_| false).map_err(Error::failed)?;
    let report = Report::new(deployment, &plan, outcome);
    let report = unprotected.map_or(report, |other| report.compared_with(other));
    fs::write(file, report.to_string())
        .map_err(|e| Error::failed(format!("cannot write {}: {e}", file.display())))
}

fn print(
    deployment: &Deployment,
    runs: &[(Variant, &Outcome)],
    printer: &mut Printer,
) -> io::Result<()> {
    let topology = deployment.topology();
    let sizes = [count(topology.nodes().len(), "node"), count(topology.links().len(), "link")];
    printer.line(&format!("{}: {}, simulated", deployment.name(), sizes.join(", ")))?;
    for event in deployment.events() {
        printer.line(&format!(
            "  at {}, {}",
            Nanoseconds(event.at),
            event.change.describe(topology)
        ))?;
    }
    printer.line("")?;
    let titles = [
        "flow",
        "protection",
        ">sent",
        ">lost",
        ">duplicates",
        ">outage",
        ">mean delay",
        ">max delay",
    ];
    printer.table(&titles, || {
        (0..deployment.flows().len()).flat_map(|index| {
            runs.iter().map(move |(variant, outcome)| {
                let flow = &outcome.flows[index];
                let counts =
                    [flow.sent, flow.lost, flow.duplicates].map(|number| number.to_string());
                let times =
                    [Some(flow.outage), flow.delay.map(|d| d.mean), flow.delay.map(|d| d.max)];
                let times =
                    times.map(|time| time.map_or("-".into(), |time| Nanoseconds(time).to_string()));
                [&[flow.name.clone(), variant.to_string()][..], &counts, &times].concat()
            })
        })
    })?;
    let lost = || {
        runs.iter().flat_map(|(variant, outcome)| {
            let row = |(place, reason, frames): (_, _, u64)| {
                vec![place, variant.to_string(), reason, frames.to_string()]
            };
            losses(deployment, outcome).into_iter().map(row)
        })
    };
    if lost().next().is_some() {
        printer.line("")?;
        printer.table(&["lost at", "protection", "reason", ">frames"], lost)?;
    }
    Ok(())
}

fn as_json(deployment: &Deployment, outcome: &Outcome) -> Value {
    let loss =
        |(place, reason, frames)| json!({ "place": place, "reason": reason, "frames": frames });
    json!({
        "flows": outcome.flows.iter().map(flow_as_json).collect::<Value>(),
        "losses": losses(deployment, outcome).into_iter().map(loss).collect::<Value>(),
    })
}

fn flow_as_json(flow: &FlowOutcome) -> Value {
    json!({
        "name": flow.name,
        "sent": flow.sent,
        "received": flow.received,
        "lost": flow.lost,
        "duplicates": flow.duplicates,
        "reordered": flow.reordered,
        "outage_ns": flow.outage,
        "min_delay_ns": flow.delay.map(|delay| delay.min),
        "mean_delay_ns": flow.delay.map(|delay| delay.mean),
        "max_delay_ns": flow.delay.map(|delay| delay.max),
    })
}
