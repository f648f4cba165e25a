//! `hitless lfa coverage`.

use std::{io, path::PathBuf};

use clap::Args;
use hitless_lfa::{FailureSet, Variant};
use hitless_topology::Topology;
use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;
use serde::Serialize;

use super::{Planning, VARIANTS, gaps, parse_variant};
use crate::{
    error::Error,
    output::{Printer, count, percent},
};

const SHORT_LIST: usize = 10;
const SHORT_LINE: usize = 5;

#[derive(Args)]
pub(crate) struct Arguments {
    /// Topology files. Shares are averaged over them
    #[arg(required = true)]
    files: Vec<PathBuf>,
    #[arg(long, default_value = "ald-np-elfa", value_delimiter = ',', value_parser = parse_variant)]
    #[arg(help = format!("One or more of {VARIANTS}, with commas between"))]
    variant: Vec<Variant>,
    /// One or more of slf (a link), snf (a node), dlf (two links), slf+snf and srlg (a risk group)
    #[arg(long, default_value = "slf,snf", value_delimiter = ',')]
    failures: Vec<FailureSet>,
    /// Name every destination that slf or snf cuts off, in every file
    #[arg(long)]
    unprotected: bool,
    #[command(flatten)]
    planning: Planning,
}

#[derive(Clone, Copy, Serialize)]
struct Shares {
    protected: f64,
    unprotected: f64,
    looped: f64,
}

/// One file under one variant and one set of failures.
#[derive(Serialize)]
struct Network {
    file: String,
    #[serde(flatten)]
    shares: Shares,
    flows_hit: f64,
    mean_extra_entries: f64,
    max_extra_entries: f64,
    mean_segments: f64,
    max_segments: usize,
    mean_stretch: f64,
    max_stretch: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    gaps: Option<Vec<gaps::Group>>,
}

#[derive(Serialize)]
struct Summary {
    variant: String,
    failures: String,
    #[serde(flatten)]
    shares: Shares,
    networks: Vec<Network>,
}

#[derive(Serialize)]
struct Document {
    results: Vec<Summary>,
}

impl Arguments {
    pub(super) fn execute(self, printer: &mut Printer) -> Result<(), Error> {
        let read = |file: &PathBuf| Ok(self.planning.reading.read(file)?.topology);
        let topologies = self.files.iter().map(read).collect::<Result<Vec<_>, Error>>()?;
        if self.failures.contains(&FailureSet::RiskGroup) {
            // No flow would be hit, which reads as full protection.
            let mut files = self.files.iter().zip(&topologies);
            if let Some((file, _)) = files.find(|(_, t)| FailureSet::RiskGroup.steps(t) == 0) {
                let cause = "--failures srlg needs risk groups, and no link has an srlg attribute";
                return Err(Error::in_file(file, cause));
            }
        }
        let steps: usize =
            topologies.iter().flat_map(|t| self.failures.iter().map(|set| set.steps(t))).sum();
        let progress = ProgressBar::new((steps * self.variant.len()) as u64);
        if let Ok(style) = ProgressStyle::with_template("{wide_bar} {percent}% {elapsed}") {
            progress.set_style(style);
        }
        let results =
            self.variant.iter().map(|&variant| self.evaluate(variant, &topologies, &progress));
        let results = results.collect::<Result<Vec<_>, _>>();
        progress.finish_and_clear();
        let results: Vec<_> = results?.into_iter().flatten().collect();
        if printer.wants_json {
            return Ok(printer.json(&Document { results })?);
        }
        self.print_shares(&results, printer)?;
        self.print_overhead(&results, printer)?;
        Ok(self.print_gaps(&results, printer)?)
    }

    /// A summary for each set of failures.
    fn evaluate(
        &self,
        variant: Variant,
        topologies: &[Topology],
        progress: &ProgressBar,
    ) -> Result<Vec<Summary>, Error> {
        let wants_gaps = self.unprotected || self.files.len() == 1;
        let by_file = self.files.par_iter().zip(topologies).map(|(file, topology)| {
            let plan = self.planning.plan(file, topology, variant)?;
            let (overhead, stretch) = (plan.overhead(), plan.stretch());
            let network = |&failures: &FailureSet| {
                let coverage = plan.coverage_with_progress(failures, || progress.inc(1));
                Network {
                    file: file.display().to_string(),
                    shares: Shares {
                        protected: coverage.protected,
                        unprotected: coverage.unprotected,
                        looped: coverage.looped,
                    },
                    flows_hit: coverage.flows_hit,
                    mean_extra_entries: overhead.mean_extra_entries,
                    max_extra_entries: overhead.max_extra_entries,
                    mean_segments: overhead.mean_segments,
                    max_segments: overhead.max_segments,
                    mean_stretch: stretch.mean,
                    max_stretch: stretch.max,
                    gaps: if wants_gaps { gaps::find(&plan, failures) } else { None },
                }
            };
            Ok(self.failures.iter().map(network).collect::<Vec<_>>().into_iter())
        });
        let mut by_file = by_file.collect::<Result<Vec<_>, Error>>()?;
        let summary = |failures: &FailureSet| {
            let networks: Vec<_> = by_file.iter_mut().filter_map(Iterator::next).collect();
            let shares = Shares {
                protected: mean(&networks, |n| n.shares.protected),
                unprotected: mean(&networks, |n| n.shares.unprotected),
                looped: mean(&networks, |n| n.shares.looped),
            };
            Summary {
                variant: variant.to_string(),
                failures: failures.to_string(),
                shares,
                networks,
            }
        };
        Ok(self.failures.iter().map(summary).collect())
    }

    fn print_shares(&self, results: &[Summary], printer: &mut Printer) -> io::Result<()> {
        printer.line(&format!(
            "Flows that a failure hits, in {}:",
            count(self.files.len(), "network")
        ))?;
        printer.table(&["variant", "failures", ">protected", ">unprotected", ">looped"], || {
            results.iter().map(|Summary { variant, failures, shares, .. }| {
                let shares = [shares.protected, shares.unprotected, shares.looped].map(percent);
                [variant.clone(), failures.clone()].into_iter().chain(shares).collect()
            })
        })
    }

    fn print_overhead(&self, results: &[Summary], printer: &mut Printer) -> io::Result<()> {
        printer.line("")?;
        printer.line(if self.files.len() == 1 {
            "Overhead:"
        } else {
            "Overhead that 90% of the networks stay within:"
        })?;
        let titles = [
            "variant",
            ">extra entries",
            ">at one router",
            ">segments",
            ">most",
            ">stretch",
            ">worst",
        ];
        printer.table(&titles, || {
            results.iter().step_by(self.failures.len()).map(
                |Summary { variant, networks, .. }| {
                    let of = |figure| ninetieth_percentile(networks, figure);
                    vec![
                        variant.clone(),
                        percent(of(|n| n.mean_extra_entries)),
                        percent(of(|n| n.max_extra_entries)),
                        format!("{:.2}", of(|n| n.mean_segments)),
                        of(|n| n.max_segments as f64).to_string(),
                        format!("{:.3}", of(|n| n.mean_stretch)),
                        format!("{:.2}", of(|n| n.max_stretch)),
                    ]
                },
            )
        })
    }

    fn print_gaps(&self, results: &[Summary], printer: &mut Printer) -> io::Result<()> {
        let (max_lines, max_names) =
            if self.unprotected { (usize::MAX, usize::MAX) } else { (SHORT_LIST, SHORT_LINE) };
        for Summary { variant, failures, networks, .. } in results {
            for Network { file, gaps, .. } in networks {
                let Some(gaps) = gaps.as_ref().filter(|gaps| !gaps.is_empty()) else { continue };
                printer.line("")?;
                printer.line(&format!("Lost in {file} with {variant} under {failures}:"))?;
                gaps.iter()
                    .take(max_lines)
                    .try_for_each(|gap| printer.line(&gap.describe(max_names)))?;
                if gaps.len() > max_lines {
                    printer.line(&format!(
                        "  and {} more, which --unprotected lists",
                        gaps.len() - max_lines
                    ))?;
                }
            }
        }
        Ok(())
    }
}

fn mean(networks: &[Network], figure: fn(&Network) -> f64) -> f64 {
    networks.iter().map(figure).sum::<f64>() / networks.len() as f64
}

fn ninetieth_percentile(networks: &[Network], figure: fn(&Network) -> f64) -> f64 {
    let mut figures: Vec<_> = networks.iter().map(figure).collect();
    figures.sort_by(f64::total_cmp);
    figures[(figures.len() * 9).div_ceil(10) - 1]
}
