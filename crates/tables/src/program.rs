//! The P4 programs, as this crate carries them.

use std::sync::OnceLock;

use hitless_cep::Rules;
use hitless_driver_core::Schema;
use hitless_tofino_driver::fixed::{self, Chip};

use crate::{Error, build::Bmv2Build};

/// One build of the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Program {
    /// For BMv2's `simple_switch_grpc`.
    Bmv2,
    /// For the first Tofino.
    Tofino1,
    /// For the second.
    Tofino2,
}

impl Program {
    /// The name under which a Tofino must run it.
    pub const NAME: &str = "hitless";

    /// The chip that it is for.
    pub fn chip(self) -> Option<Chip> {
        match self {
            Self::Bmv2 => None,
            Self::Tofino1 => Some(Chip::Tofino1),
            Self::Tofino2 => Some(Chip::Tofino2),
        }
    }

    /// The first pipe's own port, which recirculates and on a Tofino also generates packets.
    pub(crate) fn internal_port(self) -> u16 {
        match self {
            Self::Bmv2 => 509,
            Self::Tofino1 => 68,
            Self::Tofino2 => 6,
        }
    }

    /// What the compiler has said of its tables: a P4Info, or a `bfrt.json`.
    pub fn description(self) -> &'static [u8] {
        match self {
            Self::Bmv2 => include_bytes!("../p4/compiled/bmv2.p4info.bin"),
            Self::Tofino1 => include_bytes!("../p4/compiled/tofino1.bfrt.json"),
            Self::Tofino2 => include_bytes!("../p4/compiled/tofino2.bfrt.json"),
        }
    }

    /// Its tables, and those of the chip that it needs.
    pub fn schema(self) -> &'static Schema {
        static ALL: [OnceLock<Schema>; 3] = [const { OnceLock::new() }; 3];
        ALL[self as usize].get_or_init(|| {
            let parsed = match self.chip().map(fixed::schema) {
                Some(own) => {
                    hitless_tofino_driver::parse_schema(&[own.as_bytes(), self.description()])
                }
                None => hitless_p4runtime_driver::parse_schema(self.description()),
            };
            parsed.expect("the compiler wrote it")
        })
    }

    /// Compiles what BMv2 runs, with these rules in it, unless the user's cache folder has that.
    /// It takes `p4c-bm2-ss` from the `PATH`.
    pub fn compile_for_bmv2(rules: Option<&Rules>) -> Result<(), Error> {
        Bmv2Build::new(rules)?.compiled().map(drop)
    }
}
