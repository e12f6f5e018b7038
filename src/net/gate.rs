//! Keeps the number of open requests within the user's limit, and below what a server has shown
//! that it takes.

use std::sync::{Condvar, Mutex, PoisonError};

use crate::pool::lock;

/// So many answers for each open request earn room for one more.
const ANSWERS_PER_RAISE: usize = 8;

/// Every request of the process passes here, whichever thread or client makes it.
pub static GATE: Gate = Gate {
    state: Mutex::new(GateState {
        open: 0,
        most: None,
        round: 0,
        answers: 0,
        arrived: 0,
        admitted: 0,
    }),
    has_room: Condvar::new(),
};

struct GateState {
    open: usize,
    /// `None` until a server asks for fewer.
    most: Option<usize>,
    /// How often `most` was lowered.
    round: usize,
    answers: usize,
    /// Requests go in as they arrive, or a busy pool would keep out the one that all else waits
    /// for.
    arrived: usize,
    admitted: usize,
}

pub struct Gate {
    state: Mutex<GateState>,
    has_room: Condvar,
}

pub struct Ticket {
    round: usize,
    had_company: bool,
}

impl Gate {
    /// Waits until fewer than `limit` requests are open.
    pub fn enter(&self, limit: usize) -> Ticket {
        let mut state = lock(&self.state);
        let place = state.arrived;
        state.arrived += 1;
        let waits = |state: &mut GateState| {
            state.admitted != place || state.open >= limit.min(state.most.unwrap_or(limit))
        };
        let mut state =
            self.has_room.wait_while(state, waits).unwrap_or_else(PoisonError::into_inner);
        state.admitted += 1;
        state.open += 1;
        self.wake(&state);
        Ticket { round: state.round, had_company: state.open > 1 }
    }

    fn wake(&self, state: &GateState) {
        if state.arrived > state.admitted {
            self.has_room.notify_all();
        }
    }

    /// Tells whether a request that was `turned_away` may owe that to the others, of which there
    /// are fewer now.
    pub fn leave(&self, ticket: Ticket, turned_away: bool) -> bool {
        let mut state = lock(&self.state);
        let was_crowded = turned_away && (ticket.had_company || state.open > 1);
        if was_crowded && ticket.round == state.round {
            state.most = Some((state.open.min(state.most.unwrap_or(usize::MAX)) / 2).max(1));
            state.round += 1;
            state.answers = 0;
        } else if !turned_away && let Some(most) = state.most {
            state.answers += 1;
            if state.answers >= most * ANSWERS_PER_RAISE {
                state.most = Some(most + 1);
                state.answers = 0;
            }
        }
        state.open -= 1;
        self.wake(&state);
        was_crowded
    }
}
