//! Sliding windows, at a fixed cost for each value, with no loop that P4 would lack.
//!
//! A sum subtracts the value that leaves. An extreme cannot, so values are grouped in blocks of half
//! a window. The window is then the start of the newest block, the whole of the previous one, and
//! the end of the one before. While one block fills, the previous one is rewritten from its back, a
//! cell for each value, so that every cell holds the extreme from there to the block's end.

use crate::{
    evaluate::Inspection,
    layout::{BLOCKS, FILLED, NEWEST, PHASE, POSITION, PREVIOUS},
    program::{Function, Window},
};

impl Inspection<'_> {
    /// Lets the packet's value, if it has one, into the window.
    #[inline]
    pub(crate) fn slide(&mut self, window: &Window) -> Option<()> {
        let start = self.start(window.scope).filter(|_| self.passes(&window.filter))?;
        let value = self.value(&window.value)?;
        self.entering = value;
        let own: &mut [u64; 3] = self.cells[start + window.cell..].first_chunk_mut()?;
        let [filled, position, phase] = [FILLED, POSITION, PHASE].map(|cell| own[cell] as usize);
        let after =
            |index: usize, count: usize| if index + 1 == count { 0 } else { index as u64 + 1 };
        let now_filled = window.size.min(filled + 1);
        own[FILLED] = now_filled as u64;
        own[POSITION] = after(position, window.size);
        own[PHASE] = after(phase, 2 * window.block());

        for (index, aggregate) in window.aggregates.iter().enumerate() {
            let (result, history) = (start + window.result_cell(index), start + aggregate.history);
            if aggregate.function == Function::Sum {
                let counted = aggregate.counted.as_ref();
                let value = counted.map_or(value, |condition| self.holds(condition).into());
                let oldest = core::mem::replace(&mut self.cells[history + position], value);
                let leaving = if filled == window.size { oldest } else { 0 };
                self.cells[result] = self.cells[result].wrapping_add(value).wrapping_sub(leaving);
            } else {
                let history = &mut self.cells[history..];
                self.cells[result] = match aggregate.function {
                    Function::Min => extreme(window, history, now_filled, phase, value, u64::min),
                    _ => extreme(window, history, now_filled, phase, value, u64::max),
                };
            }
        }
        Some(())
    }
}

/// Enters `value`, which `filled` counts already, and returns the extreme of the window.
#[inline(never)]
fn extreme(
    window: &Window,
    history: &mut [u64],
    filled: usize,
    phase: usize,
    value: u64,
    better: impl Fn(u64, u64) -> u64,
) -> u64 {
    let block = window.block();
    let (index, other) = if phase < block { (phase, block) } else { (phase - block, 0) };
    if index == 0 {
        (history[PREVIOUS], history[NEWEST]) = (history[NEWEST], value);
    } else {
        history[NEWEST] = better(history[NEWEST], value);
        let back = BLOCKS + other + block - 1 - index;
        history[back] = better(history[back], history[back + 1]);
    }
    let mut result = history[NEWEST];
    if filled > index + 1 {
        result = better(result, history[PREVIOUS]);
    }
    if filled > index + 1 + block {
        // The newest block overwrites the oldest, just behind the window's far end.
        result = better(result, history[BLOCKS + phase + 1 - window.size % 2]);
    }
    history[BLOCKS + phase] = value;
    result
}
