//! `hitless lfa`.

mod coverage;
mod gaps;
pub(crate) mod plan;

use std::path::Path;

use clap::{Args, Subcommand};
use hitless_deployment::parse_variant;
use hitless_lfa::{Plan, Protects, RerouteLimit, Routing, Variant};
use hitless_topology::Topology;

use crate::{error::Error, output::Printer, topology::Reading};

const VARIANTS: &str = "{nld,ald}-{lp,np}-{lfa,rlfa,elfa,elfa-p2p,ti-lfa}, mpls-fb-{lp,np} or none";

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Print each router's next hops and their backups
    Plan(plan::Arguments),
    /// Try every failure, and print the share of flows that survive
    Coverage(coverage::Arguments),
}

impl Command {
    pub(crate) fn execute(self, printer: &mut Printer) -> Result<(), Error> {
        match self {
            Self::Plan(arguments) => arguments.execute(printer),
            Self::Coverage(arguments) => arguments.execute(printer),
        }
    }
}

#[derive(Args)]
pub(crate) struct Planning {
    #[command(flatten)]
    pub(crate) reading: Reading,
    /// Use all shortest paths, not one
    #[arg(long)]
    ecmp: bool,
    /// How often loop detection lets a packet be rerouted
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=7))]
    reroute_limit: u8,
}

impl Planning {
    pub(crate) fn plan(
        &self,
        file: &Path,
        topology: &Topology,
        mut variant: Variant,
    ) -> Result<Plan, Error> {
        variant.loop_detection = variant.loop_detection.and(RerouteLimit::new(self.reroute_limit));
        let route = if self.ecmp { Routing::equal_cost } else { Routing::shortest };
        route(topology)
            .and_then(|routing| Plan::new(routing, variant))
            .map_err(|e| Error::in_file(file, e))
    }
}

fn level_name(level: Protects) -> &'static str {
    if level == Protects::Node { "node" } else { "link" }
}
