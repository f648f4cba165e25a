//! `hitless bier`.

mod cluster;
mod provision;

use clap::Subcommand;

use crate::{error::Error, output::Printer};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Learn port clusters from sampled packets
    Cluster(cluster::Arguments),
    /// Work out how many ports recirculation needs, and what too few cost
    Provision(provision::Arguments),
}

impl Command {
    pub(crate) fn execute(self, printer: &mut Printer) -> Result<(), Error> {
        match self {
            Self::Cluster(arguments) => arguments.execute(printer),
            Self::Provision(arguments) => arguments.execute(printer),
        }
    }
}
