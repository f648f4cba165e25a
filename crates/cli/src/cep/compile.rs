//! `hitless cep compile`.

use std::{fs, path::PathBuf};

use clap::Args;
use hitless_cep::p4::{self, Entry, GO};
use hitless_deployment::read_rules;
use serde_json::{Value, json};

use crate::{
    error::Error,
    output::{self, Printer, ResultFile},
};

#[derive(Args)]
pub(crate) struct Arguments {
    /// A file of rules
    rules: PathBuf,
    /// Write rules.p4 and entries.json into this folder, in place of printing the P4
    #[arg(long, short, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Arguments {
    pub(super) fn execute(self, printer: &mut Printer) -> Result<(), Error> {
        let generated = p4::generate(&read_rules(&self.rules)?)
            .map_err(|why| Error::in_file(&self.rules, why))?;
        let entries: Value = generated.entries().into_iter().map(entry_as_json).collect();
        let Some(folder) = &self.out else {
            return Ok(match printer.wants_json {
                true => {
                    printer.json(&json!({ "p4": generated.source(), "table_entries": entries }))
                }
                false => printer.raw(generated.source()),
            }?);
        };
        fs::create_dir_all(folder)
            .map_err(|error| Error::in_file(folder, format!("cannot make the folder: {error}")))?;
        let [source, table] = ["rules.p4", "entries.json"].map(|name| folder.join(name));
        [&source, &table]
            .into_iter()
            .try_for_each(|file| output::spare_inputs(file, [&*self.rules]))?;
        let files = (ResultFile::open(&source)?, ResultFile::open(&table)?);
        files.0.write(generated.source())?;
        files.1.write(format!("{:#}\n", json!({ "target": "bmv2", "table_entries": entries })))?;
        let [source, table] = [source, table].map(|file| file.display().to_string());
        Ok(match printer.wants_json {
            true => printer.json(&json!({ "files": [source, table] })),
            false => printer.line(&format!("wrote {source} and {table}")),
        }?)
    }
}

/// As the runtime files of p4lang's tutorials have it.
fn entry_as_json(Entry { table, state, predicate, priority, next, .. }: Entry) -> Value {
    json!({
        "table": table,
        "match": { "state": [state], "predicates": [predicate, predicate] },
        "priority": priority,
        "action_name": GO,
        "action_params": { "next": next },
    })
}
