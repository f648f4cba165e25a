//! `hitless tsn schedule`.

use std::{
    ffi::OsString,
    io,
    path::{Path, PathBuf},
};

use clap::Args;
use hitless_deployment::Deployment;
use hitless_report::{Gantt, Nanoseconds, best_effort_share};
use hitless_tsn::Scheduler;
use hitless_tsn_files::{Stored, TSNKIT_SUFFIXES, tsnkit_results};

use super::problem::{Problem, Search};
use crate::{
    error::Error,
    output::{Printer, ResultFile, count, percent, spare_inputs},
};

#[derive(Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    problem: Problem,
    #[command(flatten)]
    search: Search,
    /// Draw the schedule on an HTML page
    #[arg(long, value_name = "FILE")]
    gantt: Option<PathBuf>,
    /// Write tsnkit's result files, PREFIX-GCL.csv and four more
    #[arg(long, value_name = "PREFIX", requires = "network")]
    tsnkit: Option<OsString>,
}

impl Arguments {
    pub(super) fn execute(self, printer: &mut Printer) -> Result<(), Error> {
        let instance = self.problem.read()?;
        self.gantt.iter().cloned().chain(self.tsnkit_files()).try_for_each(|f| self.check(&f))?;
        let scheduler = self.search.solve(&self.problem.instance, &instance, printer)?;
        // The files come first so that a closed pipe cannot cost them, and their failure last.
        let (written, stored) = (self.write_files(&scheduler), Stored::new(&scheduler, []));
        if printer.wants_json {
            printer.json(&stored.document(&instance))?;
        } else {
            print(&scheduler, &stored, printer)?;
        }
        written
    }

    fn tsnkit_files(&self) -> impl Iterator<Item = PathBuf> {
        self.tsnkit.iter().flat_map(|prefix| {
            TSNKIT_SUFFIXES.map(|suffix| OsString::from_iter([&**prefix, suffix.as_ref()]).into())
        })
    }

    /// Refuses before the search what would fail after it, or destroy an input.
    fn check(&self, output: &Path) -> Result<(), Error> {
        if !output.exists() {
            let folder = output.parent().filter(|folder| !folder.as_os_str().is_empty());
            return match folder {
                Some(folder) if !folder.is_dir() => Err(Error::in_file(folder, "no such folder")),
                _ => Ok(()),
            };
        }
        let Problem { instance, network, .. } = &self.problem;
        let deployment = Deployment::read(instance).ok();
        let named = deployment.iter().flat_map(Deployment::named_files);
        spare_inputs(output, named.chain([&**instance]).chain(network.as_deref()))?;
        ResultFile::open(output).map(drop)
    }

    fn write_files(&self, scheduler: &Scheduler) -> Result<(), Error> {
        if let Some(file) = &self.gantt {
            let title = self.problem.instance.file_stem().unwrap_or_default().to_string_lossy();
            ResultFile::open(file)?.write(Gantt::new(&title, scheduler).to_string())?;
        }
        if self.tsnkit.is_some() {
            let texts = tsnkit_results(scheduler)
                .ok_or_else(|| Error::failed("tsnkit's files cannot express this schedule"))?;
            for (file, text) in self.tsnkit_files().zip(texts) {
                ResultFile::open(&file)?.write(text)?;
            }
        }
        Ok(())
    }
}

fn print(scheduler: &Scheduler, stored: &Stored, printer: &mut Printer) -> io::Result<()> {
    let (all, cycle) = (scheduler.ids().count(), Nanoseconds(scheduler.cycle()));
    let (placed, streams) = (all - stored.refused.len(), count(all, "stream"));
    printer.line(&format!("Scheduled {placed} of {streams}, in a cycle of {cycle}."))?;
    let time = |time| Nanoseconds(time).to_string();
    printer.section(&["Stream", ">Period", ">Links", ">Queue", ">Offset", ">Latency"], || {
        scheduler.ids().filter_map(|id| {
            let (stream, placement) = (&scheduler[id], scheduler.placement(id).ok()?);
            Some(vec![
                stream.name.clone(),
                time(stream.period),
                placement.path.len().to_string(),
                placement.queue.to_string(),
                time(placement.starts[0][0]),
                time(placement.latency()),
            ])
        })
    })?;
    printer.section(&["Link", ">Gate entries", ">Best effort keeps"], || {
        let links = scheduler.network().links.iter().zip(&stored.schedule.gates);
        links.filter(|(_, gates)| !gates.is_empty()).map(|(link, gates)| {
            vec![link.name.clone(), gates.len().to_string(), percent(best_effort_share(gates))]
        })
    })?;
    super::print_refused(scheduler, stored, printer)
}
