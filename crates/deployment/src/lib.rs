//! A deployment: a topology with its hosts, protection, traffic and failures.
//!
//! ```
//! use hitless_deployment::Deployment;
//!
//! let text = r#"
//!     host = [{ name = "camera", at = "a", address = "10.0.1.2/24" }]
//!     reroute.variant = "ald-np-ti-lfa"
//! "#;
//! let topology = hitless_topology::read::text("net.csv".as_ref(), "from,to\na,b\n")?.topology;
//! let deployment = Deployment::with_topology("site.toml".as_ref(), text, topology)?;
//! assert_eq!(deployment.hosts()[0].name, "camera");
//! # Ok::<(), hitless_topology::input::InputError>(())
//! ```
//!
//! Controllers and targets both start from a [`Deployment`], and so agree on its ports and
//! addresses. `docs/deployments.md` describes the file.

mod change;
mod costs;
mod detection;
mod model;
mod multicast;
mod read;
mod redundancy;
mod streams;
mod transfer;
mod variant;
mod wiring;

pub use change::{Change, Scheduled};
pub use costs::{Costs, read_topology};
pub use detection::{Detect, read_rules};
pub use model::{Deployment, Flow, Host, HostId, LinkModel, Periodic, Reroute, Timing};
pub use multicast::{BIER_REROUTES, Bier, Group, Learning, TreeSettings, bier_protection};
pub use read::{Duty, Model, P4Port, P4Switch, Place, SwitchFile, TreeFiles};
pub use redundancy::{Connection, Sensors};
pub use streams::{StreamRequest, Tsn, TsnLink};
pub use transfer::Transfer;
pub use variant::parse_variant;
pub use wiring::{Attachment, Peer};
