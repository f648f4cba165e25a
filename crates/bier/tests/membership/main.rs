//! The querier against packets from Linux and Scapy, and against the RFCs' timers.
#![cfg(feature = "membership")]

mod packets;
mod port;
mod protocol;
mod refusals;
