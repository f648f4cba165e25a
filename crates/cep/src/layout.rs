//! Which cell holds what. The runtime's memory and the P4 register are laid out alike.
//!
//! A scope starts with the cells that must be zero at first. The windows' histories follow, and are
//! never read before they are written, so a slot changes hands in a time that no window's size
//! affects.

use crate::program::{ComplexEvent, Function, Key, Program, Scope, Window};

/// How many values a window holds.
pub(crate) const FILLED: usize = 0;
/// Where in the history of a sum the next value goes.
pub(crate) const POSITION: usize = 1;
/// The same for a minimum or maximum.
pub(crate) const PHASE: usize = 2;
const WINDOW_CELLS: usize = 3;

/// The history of an extreme starts with those of the newest block and of the one before it.
pub(crate) const NEWEST: usize = 0;
pub(crate) const PREVIOUS: usize = 1;
pub(crate) const BLOCKS: usize = 2;

impl Window {
    /// Half of it.
    #[inline]
    pub(crate) fn block(&self) -> usize {
        (self.size / 2).max(1)
    }

    #[inline]
    pub(crate) fn result_cell(&self, aggregate: usize) -> usize {
        self.cell + WINDOW_CELLS + aggregate
    }
}

impl ComplexEvent {
    /// An instance's state. The next cell has the time at which it started.
    #[inline]
    pub(crate) fn instance_cell(&self, instance: usize) -> usize {
        self.cell + 2 * instance
    }

    /// An aggregate's result. The next cell has the number of its values.
    #[inline]
    pub(crate) fn aggregate_cell(&self, aggregate: usize) -> usize {
        self.instance_cell(self.instances + aggregate)
    }
}

impl Key {
    #[inline]
    pub(crate) fn tag_cells(&self) -> usize {
        1 + self.words.len()
    }
}

impl Program {
    /// Places everything. The count of cells saturates.
    pub(crate) fn lay_out(&mut self) {
        self.cells = self.lay_out_scope(0).1;
        for index in 0..self.keys.len() {
            let (cleared, stride) = self.lay_out_scope(index + 1);
            let key = &mut self.keys[index];
            let slots = key.sets * key.ways;
            let start = self.cells.saturating_add(slots * key.tag_cells());
            (key.tags, key.start, key.stride, key.cleared) = (self.cells, start, stride, cleared);
            self.cells = start.saturating_add(slots.saturating_mul(stride));
        }
    }

    /// The cells that start at zero, and all cells.
    fn lay_out_scope(&mut self, scope: Scope) -> (usize, usize) {
        let mut next = 0;
        for event in self.events.iter_mut().filter(|event| event.scope == scope) {
            event.cell = next;
            next = event.aggregate_cell(event.aggregates.len());
        }
        for window in self.windows.iter_mut().filter(|window| window.scope == scope) {
            window.cell = next;
            next = window.result_cell(window.aggregates.len());
        }
        let cleared = next;
        for window in self.windows.iter_mut().filter(|window| window.scope == scope) {
            let (size, block) = (window.size, window.block());
            for aggregate in &mut window.aggregates {
                aggregate.history = next;
                next = next.saturating_add(match aggregate.function {
                    Function::Sum => size,
                    Function::Min | Function::Max => BLOCKS + 2 * block,
                });
            }
        }
        (cleared, next)
    }
}
