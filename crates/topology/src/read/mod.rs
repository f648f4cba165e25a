//! Reads topology files: GML, GraphML, node-link JSON, SNDlib and CSV.
//!
//! The content decides the format, never the file's name. `docs/topology-files.md` lists the
//! attributes and limits.
//!
//! ```
//! use hitless_topology::read::{self, Format};
//!
//! let loaded = read::text("ring.csv".as_ref(), "from,to,cost\na,b,1\nb,c,1\nc,a,5\n")?;
//! assert_eq!((loaded.format, loaded.topology.links().len()), (Format::Csv, 3));
//!
//! let error = read::text("ring.csv".as_ref(), "from,to,cots\na,b,1\n").unwrap_err();
//! assert_eq!(error.to_string(), r#"ring.csv:1: unknown column "cots"; did you mean "cost"?"#);
//! # Ok::<(), hitless_topology::input::InputError>(())
//! ```

// Each format fills a `record::Draft`; `assemble` alone decides what the attributes mean.
mod assemble;
mod attribute;
mod costs;
mod csv;
mod csv_header;
mod csv_rows;
mod diagnostic;
mod gml;
mod graphml;
mod json;
mod links;
mod node_link;
mod nodes;
mod record;
mod sndlib_native;
mod sndlib_xml;
mod xml;

use alloc::{format, string::String, vec::Vec};
use core::fmt;
use std::path::Path;

use self::{
    diagnostic::{Fault, Warnings},
    record::Draft,
    xml::Xml,
};
use crate::{
    Topology,
    input::{self, InputError, quoted},
};

/// The format that a file turned out to have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// The Graph Modelling Language.
    Gml,
    /// GraphML.
    GraphMl,
    /// The node-link JSON of networkx and topohub.
    NodeLinkJson,
    /// SNDlib's plain-text format.
    SndlibNative,
    /// SNDlib's XML format.
    SndlibXml,
    /// A table with one link in each row.
    Csv,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Gml => "GML",
            Self::GraphMl => "GraphML",
            Self::NodeLinkJson => "node-link JSON",
            Self::SndlibNative => "SNDlib native",
            Self::SndlibXml => "SNDlib XML",
            Self::Csv => "CSV",
        })
    }
}

/// What a topology file holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Loaded {
    /// The nodes and links, in the file's order.
    pub topology: Topology,
    /// The format that was found.
    pub format: Format,
    /// What was left out or assumed, as `FILE:LINE: text`. Past five of a kind, the rest of that
    /// kind are only counted.
    pub warnings: Vec<String>,
}

/// Reads a topology file in any encoding that [`input::read_text`] accepts.
pub fn file(path: &Path) -> Result<Loaded, InputError> {
    text(path, &input::read_text(path)?)
}

/// Reads a topology from text. `name` only labels errors and warnings.
pub fn text(name: &Path, text: &str) -> Result<Loaded, InputError> {
    let text = input::normalize(text);
    let mut warnings = Warnings::default();
    let locate = |fault: Fault| fault.locate(name, &text);
    let (format, draft) = parse(&text, &mut warnings).map_err(locate)?;
    let topology = assemble::topology(&draft, &mut warnings).map_err(locate)?;
    Ok(Loaded { topology, format, warnings: warnings.locate(name, &text) })
}

fn parse(text: &str, warnings: &mut Warnings) -> Result<(Format, Draft), Fault> {
    if text.len() > input::MAX_FILE_BYTES {
        return Err(Fault::whole_file(input::too_large()));
    }
    let start = text.trim_start();
    if start.is_empty() {
        Err(Fault::new(0, "the file is empty"))
    } else if start.starts_with('<') {
        parse_xml(text)
    } else if node_link::recognizes(start) {
        Ok((Format::NodeLinkJson, node_link::parse(text)?))
    } else if sndlib_native::recognizes(start) {
        Ok((Format::SndlibNative, sndlib_native::parse(text)?))
    } else if gml::recognizes(start) {
        Ok((Format::Gml, gml::parse(text)?))
    } else {
        Ok((Format::Csv, csv::parse(text, warnings)?))
    }
}

fn parse_xml(text: &str) -> Result<(Format, Draft), Fault> {
    let (mut xml, root) = Xml::open(text)?;
    let parsed = match root.name() {
        "graphml" => (Format::GraphMl, graphml::parse(&mut xml)?),
        "network" => (Format::SndlibXml, sndlib_xml::parse(&mut xml)?),
        other => {
            let expected = "expected \"graphml\", or SNDlib's \"network\"";
            let cause = format!("the root element is {}; {expected}", quoted(other));
            return Err(Fault::new(root.at, cause));
        }
    };
    xml.close()?;
    Ok(parsed)
}
