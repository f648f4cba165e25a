//! The entries, and the programs that take them. Tests that need P4 tools say so when those are not
//! on the `PATH`; `p4/test` insists on them.

#[cfg(target_os = "linux")]
mod bmv2;
mod compare;
mod device;
mod entries;
mod harness;
#[cfg(target_os = "linux")]
mod p4runtime;
#[cfg(target_os = "linux")]
mod rules;
mod scenario;
mod tools;
