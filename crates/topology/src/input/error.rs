//! Errors that name a file, a line and a cause.

use alloc::{format, string::String};
use core::fmt;
use std::path::{Path, PathBuf};

/// Why a file cannot be used. Displays as `FILE:LINE: cause`, or `FILE: cause` without a line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputError {
    file: PathBuf,
    line: Option<usize>,
    cause: String,
    report: Option<String>,
}

impl InputError {
    /// An error at a line, counted from 1, or about the whole file.
    pub fn new(file: impl Into<PathBuf>, line: Option<usize>, cause: impl Into<String>) -> Self {
        Self { file: file.into(), line, cause: cause.into(), report: None }
    }

    /// Adds a longer form, in lines that quote the file.
    #[must_use]
    pub fn with_report(self, report: String) -> Self {
        Self { report: Some(report), ..self }
    }

    /// The longer form, if there is one.
    pub fn report(&self) -> Option<&str> {
        self.report.as_deref()
    }

    /// The file, as the caller named it.
    pub fn file(&self) -> &Path {
        &self.file
    }

    /// The line, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// What is wrong.
    pub fn cause(&self) -> &str {
        &self.cause
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}:{line}: {}", self.file.display(), self.cause),
            None => write!(f, "{}: {}", self.file.display(), self.cause),
        }
    }
}

impl std::error::Error for InputError {}

/// The line, counted from 1, that holds a byte. An offset past the end counts as the end.
///
/// Each call scans the text up to the offset.
pub fn line_at(text: &str, byte_offset: usize) -> usize {
    1 + text.bytes().take(byte_offset).filter(|&byte| byte == b'\n').count()
}

/// Quotes a user's text for a message, cut short so that the message stays readable.
pub(crate) fn quoted(text: &str) -> String {
    const MAX_CHARS: usize = 60;
    match text.char_indices().nth(MAX_CHARS) {
        Some((cut, _)) => format!("{:?}...", &text[..cut]),
        None => format!("{text:?}"),
    }
}
