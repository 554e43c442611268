//! The engine's queries and answers as Python objects.

use std::collections::BTreeMap;

use hhforge::engine::{self, Strand};
use pyo3::prelude::*;

use crate::errors::exception;

/// A protein sequence, an alignment of proteins or a profile HMM.
#[pyclass(frozen, eq, module = "hhforge")]
#[derive(PartialEq)]
pub struct Query(pub engine::Query);

#[pymethods]
impl Query {
    #[new]
    fn new(name: &str, sequence: &str) -> PyResult<Self> {
        engine::Query::from_sequence(name, sequence).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn parse(text: &str) -> PyResult<Self> {
        engine::Query::parse(text).map(Self).map_err(exception)
    }

    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    #[getter]
    fn rows(&self) -> Vec<(&str, &str)> {
        self.0.rows().collect()
    }

    fn __len__(&self) -> usize {
        self.0.columns()
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    fn __repr__(&self) -> String {
        let (name, columns, rows) = (self.0.name(), self.0.columns(), self.0.rows().len());
        format!("<hhforge.Query {name:?}, {columns} columns, {rows} row(s)>")
    }
}

/// Declares the Python class of an answer: its attributes, and those that its `repr` shows.
macro_rules! answer {
    ($class:ident($value:ident), [$($shown:ident),*], $($name:ident: $type:ty = $get:expr,)*) => {
        #[pyclass(frozen, eq, module = "hhforge")]
        #[derive(PartialEq)]
        pub struct $class(pub engine::$class);

        #[pymethods]
        impl $class {
            $(
                #[getter]
                fn $name(&self) -> $type {
                    let $value = &self.0;
                    $get
                }
            )*

            fn __repr__(&self) -> String {
                let shown = [$(format!("{}={:?}", stringify!($shown), self.$shown())),*];
                format!("<hhforge.{} {}>", stringify!($class), shown.join(" "))
            }
        }
    };
}

answer! {
    Target(target), [name, length],
    name: &str = &target.name,
    description: &str = &target.description,
    length: usize = target.columns,
    database: usize = target.database,
}

answer! {
    Alignment(alignment), [query_start, query_end, target_start, target_end],
    query_start: usize = alignment.query_range.start,
    query_end: usize = alignment.query_range.end,
    target_start: usize = alignment.target_range.start,
    target_end: usize = alignment.target_range.end,
    query_row: &str = &alignment.query_row,
    target_row: &str = &alignment.target_row,
    pairs: Vec<(u32, u32)> = alignment.pairs.iter().map(|pair| (pair.query, pair.target)).collect(),
    posteriors: Vec<f32> = alignment.pairs.iter().map(|pair| pair.posterior).collect(),
}

answer! {
    Hit(hit), [name, evalue, score],
    name: &str = &hit.target.name,
    target: Target = Target(hit.target.clone()),
    score: f32 = hit.score,
    evalue: f64 = hit.evalue(),
    log_evalue: f64 = hit.log_evalue,
    probability: f32 = hit.probability,
    alignment: Alignment = Alignment(hit.alignment.clone()),
    fields: BTreeMap<String, String> = hit.fields.clone(),
    author_range: Option<(String, String)> = hit.author_range.clone().map(Into::into),
}

answer! {
    Domain(domain), [name, start, end, evalue],
    name: &str = &domain.family.name,
    family: Target = Target(domain.family.clone()),
    tier: String = format!("{:?}", domain.tier).to_lowercase(),
    start: usize = domain.residues.start,
    end: usize = domain.residues.end,
    family_start: usize = domain.columns.start,
    family_end: usize = domain.columns.end,
    score: f32 = domain.score,
    evalue: f64 = domain.log_evalue.exp(),
    probability: f32 = domain.probability,
    domain_score: f32 = domain.domain_score,
    domain_evalue: f64 = domain.domain_log_evalue.exp(),
    is_partial: bool = domain.is_partial,
    is_nested: bool = domain.is_nested,
    is_call: bool = domain.is_call,
}

answer! {
    DnaHit(hit), [name, start, end, strand, evalue],
    name: &str = &hit.model,
    strand: char = if hit.strand == Strand::Forward { '+' } else { '-' },
    start: usize = hit.bases.start,
    end: usize = hit.bases.end,
    model_start: usize = hit.columns.start,
    model_end: usize = hit.columns.end,
    score: f32 = hit.score,
    evalue: f64 = hit.log_evalue.exp(),
    cigar: &str = &hit.cigar,
}
