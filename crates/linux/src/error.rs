//! Why a switch cannot start, or take a configuration.

use std::io;

use hitless_target::ConfigError;
use rustix::thread::{CapabilitySet, capabilities};

/// A privilege that a process can have without being root.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Capability {
    /// For packet sockets.
    NetRaw,
    /// For making and changing interfaces.
    NetAdmin,
    /// For making and entering namespaces.
    SysAdmin,
}

impl Capability {
    /// Fails with the names of those that this thread lacks.
    pub fn require(needed: &[Self]) -> Result<(), Error> {
        let held = capabilities(None).map_or(CapabilitySet::empty(), |sets| sets.effective);
        let details = needed.iter().map(|capability| match capability {
            Self::NetRaw => (CapabilitySet::NET_RAW, "CAP_NET_RAW"),
            Self::NetAdmin => (CapabilitySet::NET_ADMIN, "CAP_NET_ADMIN"),
            Self::SysAdmin => (CapabilitySet::SYS_ADMIN, "CAP_SYS_ADMIN"),
        });
        let missing: Vec<_> =
            details.filter(|one| !held.contains(one.0)).map(|one| one.1).collect();
        if missing.is_empty() { Ok(()) } else { Err(Error::Privileges(missing)) }
    }
}

/// Why a switch cannot start, or take a configuration.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The process lacks these capabilities.
    #[error("this needs {}; run it as root, such as with sudo", .0.join(", "))]
    Privileges(Vec<&'static str>),
    /// An interface cannot be used.
    #[error("interface {0}: {1}")]
    Interface(String, io::Error),
    /// The configuration is faulty.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// The configuration has more ports than the switch has interfaces.
    #[error("port {0} has no interface")]
    UnknownPort(usize),
    /// The switch already has this newer generation.
    #[error("the switch already has generation {0}")]
    Stale(u64),
    /// A variable was to be set, and the switch runs no rules.
    #[error("the switch runs no rules")]
    NoRules,
    /// Its rules have no such variable.
    #[error(transparent)]
    Variable(hitless_cep::UnknownVariable),
    /// The switch's thread has ended.
    #[error("the switch has stopped")]
    Stopped,
    /// The kernel refused something else.
    #[error(transparent)]
    Io(#[from] io::Error),
}
