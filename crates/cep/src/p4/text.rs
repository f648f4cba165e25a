//! Lines of P4, indented by their braces.

use alloc::string::String;

#[derive(Default)]
pub(super) struct Text {
    lines: String,
    depth: usize,
}

impl Text {
    pub(super) fn push_line(&mut self, line: &str) {
        self.depth -= usize::from(line.starts_with('}'));
        if !line.is_empty() {
            self.lines.extend(core::iter::repeat_n("    ", self.depth));
        }
        self.lines.extend([line, "\n"]);
        self.depth += usize::from(line.ends_with('{'));
    }

    /// Ends a block.
    pub(super) fn close(&mut self) {
        self.push_line("}");
    }

    pub(super) fn into_string(self) -> String {
        self.lines
    }
}
