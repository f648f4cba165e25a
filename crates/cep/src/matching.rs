//! One packet's step through the instances of one complex event.

use crate::{EventCounters, evaluate::Inspection, program::ComplexEvent};

/// The state of a free instance, and that from which a match starts.
const START: u64 = 0;

/// What is known of the first 64 predicates, so that instances share the work.
#[derive(Default)]
struct Verdicts {
    known: u64,
    holding: u64,
}

impl<'a> Inspection<'a> {
    /// If the packet completes any matches: how many, and the event's value.
    #[inline]
    pub(crate) fn advance(
        &mut self,
        event: &'a ComplexEvent,
        counters: &mut EventCounters,
    ) -> Option<(usize, Option<u64>)> {
        let start = self.start(event.scope).filter(|_| self.passes(&event.filter))?;
        self.event = Some(event);
        if let Some(limit) = &event.within {
            counters.expired += self.expire(event, start, self.value(limit)?);
        }
        self.accumulate(event, start);

        let (mut verdicts, mut free, mut completed) = (Verdicts::default(), None, 0);
        for cell in (0..event.instances).map(|instance| start + event.instance_cell(instance)) {
            let state = self.cells[cell];
            match (state != START).then(|| self.step(event, state, &mut verdicts)) {
                Some(Some(next)) => completed += self.move_to(event, cell, next),
                Some(None) if !event.is_strict => {}
                _ => {
                    self.cells[cell] = START;
                    free = free.or(Some(cell));
                }
            }
        }
        if let Some(cell) = free
            && let Some(next) = self.step(event, START, &mut verdicts)
        {
            completed += self.move_to(event, cell, next);
            self.cells[cell + 1] = self.packet.time;
        }
        if completed == 0 {
            return None;
        }
        counters.raised += completed as u64;
        let value = event.value.as_ref().and_then(|value| self.value(value));
        self.clear_aggregates(event, start);
        Some((completed, value))
    }

    /// Returns 1 if that completes the match.
    fn move_to(&mut self, event: &ComplexEvent, cell: usize, next: u64) -> usize {
        let is_complete = next == event.states.len() as u64;
        self.cells[cell] = if is_complete { START } else { next };
        is_complete.into()
    }

    #[inline(always)]
    fn step(&self, event: &ComplexEvent, state: u64, verdicts: &mut Verdicts) -> Option<u64> {
        for step in &event.states[state as usize] {
            let bit = 1_u64.checked_shl(step.predicate as u32).unwrap_or(0);
            let is_known = verdicts.known & bit != 0;
            if verdicts.holding & bit != 0
                || !is_known && self.holds(&event.predicates[step.predicate].0)
            {
                verdicts.holding |= bit;
                return Some(step.next as u64);
            }
            verdicts.known |= bit;
        }
        None
    }

    /// Frees the instances that started more than `limit` ago, and counts them.
    #[inline(never)]
    fn expire(&mut self, event: &ComplexEvent, start: usize, limit: u64) -> u64 {
        let (mut expired, mut is_idle) = (0, true);
        let cells = &mut self.cells[start + event.cell..start + event.aggregate_cell(0)];
        for instance in cells.chunks_exact_mut(2).filter(|instance| instance[0] != START) {
            if self.packet.time.saturating_sub(instance[1]) > limit {
                instance[0] = START;
                expired += 1;
            } else {
                is_idle = false;
            }
        }
        if expired != 0 && is_idle {
            self.clear_aggregates(event, start);
        }
        expired
    }

    #[inline]
    fn accumulate(&mut self, event: &ComplexEvent, start: usize) {
        for (index, aggregate) in event.aggregates.iter().enumerate() {
            let value = self.value(&aggregate.value).filter(|_| self.passes(&aggregate.counted));
            let cells = self.cells[start + event.aggregate_cell(index)..].first_chunk_mut();
            if let (Some(value), Some([result, count])) = (value, cells) {
                *result =
                    if *count == 0 { value } else { aggregate.function.combine(*result, value) };
                *count += 1;
            }
        }
    }

    fn clear_aggregates(&mut self, event: &ComplexEvent, start: usize) {
        self.cells[start + event.aggregate_cell(0)..][..2 * event.aggregates.len()].fill(0);
    }
}
