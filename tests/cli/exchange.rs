//! `db import` and `db export`.
