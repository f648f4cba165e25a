//! Building blocks for network graphs.
#![no_std]

use core::num::NonZeroU32;

/// The cost of crossing a link one way. Never zero, so shortest paths cannot loop.
///
/// ```
/// use hitless_topology::Cost;
///
/// assert_eq!(Cost::new(10).map(Cost::get), Some(10));
/// assert_eq!(Cost::new(0), None);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cost(NonZeroU32);

impl Cost {
    /// Returns `None` for zero.
    pub fn new(value: u32) -> Option<Self> {
        NonZeroU32::new(value).map(Self)
    }

    /// The cost as a number.
    pub fn get(self) -> u32 {
        self.0.get()
    }
}
