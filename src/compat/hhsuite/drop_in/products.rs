//! The text of each output of a query.

use super::destination::{Destination, Product};
use super::listing::Bounds;
use super::request::Request;
use crate::bio::msa::{Counts, FilterParams, Msa};
use crate::formats::{a3m, hhm};
use crate::output::hits::{Report, classic, hhr};

/// What became of one query.
pub(super) struct Answer<'a> {
    pub report: Report<'a>,
    /// Each hit's key in its database.
    pub keys: &'a [&'a str],
    pub msa: &'a Msa,
}

impl Answer<'_> {
    /// The bytes of each of the request's outputs.
    pub fn texts(&self, request: &Request, filter: &FilterParams) -> Vec<Vec<u8>> {
        let text = |(product, destination): &(Product, Destination)| match destination.is_null() {
            true => Vec::new(),
            false if product.is_alignment() => self.alignment(*product, filter),
            false => self.hits(*product, request).expect("a string takes any text").into_bytes(),
        };
        request.outputs.iter().map(text).collect()
    }

    fn alignment(&self, product: Product, filter: &FilterParams) -> Vec<u8> {
        let mut out = Vec::new();
        match product {
            Product::Hhm => hhm::write(self.msa, &Counts::from_msa(self.msa, filter), &mut out),
            Product::Psi => {
                for row in self.msa.rows() {
                    let name = row.header.split_whitespace().next().unwrap_or("unnamed");
                    out.extend(format!("{name:20.20} ").bytes().chain(row.matches()).chain(*b"\n"));
                }
            }
            _ => a3m::export(self.msa, &mut out),
        }
        out
    }

    fn hits(&self, product: Product, request: &Request) -> Result<String, std::fmt::Error> {
        let (listing, all, mut out) = (&request.listing, self.report.matches, String::new());
        let list =
            |bounds: Bounds| Report { matches: &all[..listing.count(all, bounds)], ..self.report };
        match product {
            Product::Hhr => {
                hhr::summary(&list(listing.table), &mut out)?;
                hhr::alignments(&list(listing.alignments), request.layout, &mut out)
            }
            Product::BlastTab => {
                classic::blasttab(&list([listing.either()[0], usize::MAX]), self.keys, &mut out)
            }
            Product::Atab => classic::atab(&list(listing.either()), &mut out),
            Product::Pairwise => {
                classic::pairwise(&list(listing.alignments), request.layout, &mut out)
            }
            _ => hhr::summary(&list(listing.table), &mut out),
        }?;
        Ok(out)
    }
}
