//! The result of a run for people to read: one HTML page with no scripts and no outside files.

mod chart;
mod layout;
mod map;
mod page;
mod paths;
mod summary;

pub use page::Report;
pub use summary::{Nanoseconds, flow_title, losses, path_counts};

/// Users' text, made safe to stand in an element or a quoted attribute.
fn escape(text: &str) -> std::borrow::Cow<'_, str> {
    quick_xml::escape::escape(text)
}
