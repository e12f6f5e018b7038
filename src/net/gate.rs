//! Keeps the number of open requests below what a server has shown that it takes.

use std::sync::{Condvar, Mutex, PoisonError};

use crate::pool::lock;

/// So many answers for each open request earn room for one more.
const ANSWERS_PER_RAISE: usize = 8;

#[derive(Default)]
struct State {
    open: usize,
    /// `None` until a server asks for fewer.
    most: Option<usize>,
    /// How often `most` was lowered.
    round: usize,
    answers: usize,
}

#[derive(Default)]
pub struct Gate {
    state: Mutex<State>,
    has_room: Condvar,
}

pub struct Ticket {
    round: usize,
    had_company: bool,
}

impl Gate {
    pub fn enter(&self) -> Ticket {
        let is_full = |state: &mut State| state.most.is_some_and(|most| state.open >= most);
        let mut state = self.has_room.wait_while(lock(&self.state), is_full).unwrap_or_else(PoisonError::into_inner);
        state.open += 1;
        Ticket { round: state.round, had_company: state.open > 1 }
    }

    /// Tells whether a request that was `turned_away` may owe that to the others, of which there are fewer now.
    pub fn leave(&self, ticket: Ticket, turned_away: bool) -> bool {
        let mut state = lock(&self.state);
        let was_crowded = turned_away && (ticket.had_company || state.open > 1);
        if was_crowded && ticket.round == state.round {
            state.most = Some((state.open.min(state.most.unwrap_or(usize::MAX)) / 2).max(1));
            (state.round, state.answers) = (state.round + 1, 0);
        } else if let Some(most) = state.most.filter(|_| !turned_away) {
            state.answers += 1;
            if state.answers >= most * ANSWERS_PER_RAISE {
                (state.most, state.answers) = (Some(most + 1), 0);
            }
        }
        state.open -= 1;
        if state.most.is_some() {
            self.has_room.notify_all();
        }
        was_crowded
    }
}
