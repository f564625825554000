//! The one mechanism behind every handler but the bearer's.
//!
//! A handler answers a challenge by opening a `retry()` copy that carries an `Attempt`. The header
//! is worked out anew for each send. For its origin, and apart from that for its proxy, a request
//! is in one of the states of `state::State`:
//!
//! ```text
//!            a challenge that we                 any other
//!                 can answer                      status
//!   Initial ----------------------> Answering ---------------> Accepted
//!      |                             ^  ^  |                      |
//!      | a bare 401 to a             |  +--+ a stale nonce, or    | a challenge, after
//!      | remembered nonce            |       other credentials    | another handler's retry
//!      v                             |                            |
//!   StartingAfresh ------------------+----------------------------+
//!                    a challenge
//! ```
//!
//! | State | What is sent |
//! | --- | --- |
//! | `Initial` | a remembered login, or Basic if it may go unasked, or nothing |
//! | `Answering` | the answer to the last challenge |
//! | `Accepted` | the same login again |
//! | `StartingAfresh` | nothing, so that the server gives a new challenge |
//!
//! In any state, a challenge that cannot be answered is the result. A redirect starts at `Initial`.
//!
//! | Module | Job |
//! | --- | --- |
//! | `rules` | the decisions, as plain functions |
//! | `send`, `reply` | applying them before a request, and after its response |
//! | `state`, `memory` | what a request carries, and what outlives it |
//! | `scheme`, `side` | what differs between schemes, and between origins and proxies |
//! | `shared` | a handler's settings and memory, and finding credentials |

mod memory;
mod reply;
mod rules;
mod scheme;
mod send;
mod shared;
mod side;
mod state;

pub(crate) use reply::send_again;
pub(crate) use scheme::Scheme;
pub(crate) use shared::{Login, Settings, Unasked};
pub(crate) use side::Side;
