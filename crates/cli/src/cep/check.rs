//! `hitless cep check`.

use std::{
    io,
    path::{Path, PathBuf},
};

use clap::Args;
use hitless_cep::{Machine, Rules, Transition, p4};
use hitless_deployment::read_rules;
use hitless_report::Machines;
use serde_json::{Value, json};

use crate::{
    error::Error,
    output::{self, Printer, ResultFile, count},
};

#[derive(Args)]
pub(crate) struct Arguments {
    /// A file of rules
    rules: PathBuf,
    /// Draw the state machines, as FILE.svg or for Graphviz as FILE.dot
    #[arg(long, value_name = "FILE")]
    draw: Option<PathBuf>,
}

impl Arguments {
    pub(super) fn execute(self, printer: &mut Printer) -> Result<(), Error> {
        let rules = read_rules(&self.rules)?;
        if let Some(file) = &self.draw {
            output::spare_inputs(file, [&*self.rules])?;
            let drawing = draw(&rules, file)?;
            ResultFile::open(file)?.write(drawing)?;
        }
        let refusal = p4::generate(&rules).err().map(|why| why.to_string());
        if printer.wants_json {
            return Ok(printer.json(&json!({
                "events": rules.machines().map(machine_as_json).collect::<Value>(),
                "variables": rules.variables().collect::<Value>(),
                "state_bytes": rules.state_bytes(),
                "p4_refusal": refusal,
            }))?);
        }
        printer.line(&format!(
            "{}: {}, {}, {} of state; {}",
            self.rules.display(),
            count(rules.machines().len(), "event"),
            count(rules.variables().count(), "variable"),
            count(rules.state_bytes(), "byte"),
            refusal.as_deref().unwrap_or("it can be compiled to P4")
        ))?;
        Ok(rules.machines().try_for_each(|machine| print(machine, printer))?)
    }
}

fn draw(rules: &Rules, file: &Path) -> Result<String, Error> {
    let machines = Machines::new(rules);
    match file.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("dot" | "gv") => Ok(machines.dot()),
        Some("svg") => machines.svg().ok_or_else(|| {
            let most = Machines::MAX_DRAWN;
            Error::in_file(
                file,
                format!("a picture holds {most} transitions; write a .dot file for Graphviz"),
            )
        }),
        _ => Err(Error::in_file(file, "expected a name that ends in .svg or .dot")),
    }
}

fn strategy(machine: Machine<'_>) -> &'static str {
    if machine.is_strict() { "strict" } else { "skip-till-next-match" }
}

fn print(machine: Machine<'_>, printer: &mut Printer) -> io::Result<()> {
    printer.line("")?;
    printer.line(&format!(
        "{}: {}, {}",
        machine.name(),
        strategy(machine),
        count(machine.instances(), "instance")
    ))?;
    printer.table(&[">state", "predicate", ">next", "raises"], || {
        machine.transitions().map(|Transition { from, predicate, to, .. }| {
            let raises = if to == machine.accepting_state() { "yes" } else { "" };
            vec![from.to_string(), predicate.into(), to.to_string(), raises.into()]
        })
    })
}

fn machine_as_json(machine: Machine<'_>) -> Value {
    let row = |Transition { from, predicate, to, .. }| json!({ "state": from, "predicate": predicate, "next": to, "accepting": to == machine.accepting_state() });
    json!({
        "name": machine.name(),
        "strategy": strategy(machine),
        "instances": machine.instances(),
        "transitions": machine.transitions().map(row).collect::<Value>(),
    })
}
