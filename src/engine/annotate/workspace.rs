//! The memory in which a thread compares sequences with models.

use std::cell::RefCell;

use crate::align::sequence::{Comparer, Model};
use crate::base::simd::Level;

thread_local! {
    pub(super) static WORKSPACE: RefCell<(Comparer, Model)> =
        RefCell::new((Comparer::new(Level::current()), Model::default()));
}
