//! The front door.

mod exchange;
mod mining;
mod sparql;
mod validation;
mod views;
