//! The order of a query's hits, and which of them and of their domains are reported and included.

use super::hit::Hit;
use crate::align::dna::Cutoff;
use crate::formats::hmmer::file::Labels;
use crate::formats::hmmer::title::Title;

/// What a hit or a domain must reach.
#[derive(Clone, Copy, Debug)]
pub enum Threshold {
    Evalue(f64),
    Score(f64),
}

impl Threshold {
    fn admits(self, score: f32, log_pvalue: f64, comparisons: f64) -> bool {
        match self {
            Self::Evalue(most) => libm::exp(log_pvalue) * comparisons <= most,
            Self::Score(least) => f64::from(score) >= least,
        }
    }
}

/// HMMER's thresholds. Each pair is for a hit and for a domain.
#[derive(Clone, Copy, Debug)]
pub struct Thresholds {
    pub report: [Threshold; 2],
    pub include: [Threshold; 2],
    /// The scores of each model that take the place of all four.
    pub cutoff: Option<Cutoff>,
    /// Z and domZ, the comparisons that E-values count, if they are not to be those of the search.
    pub comparisons: [Option<f64>; 2],
}

/// A query's hits, from the best down. Some may be too weak to be reported.
pub struct Ranking {
    pub hits: Vec<Hit>,
    /// Z and domZ.
    pub comparisons: [f64; 2],
}

impl Ranking {
    pub fn reported(&self) -> impl Iterator<Item = &Hit> {
        self.hits.iter().filter(|hit| hit.is_reported)
    }

    /// Includes none but so many of the best hits.
    pub fn limit_inclusion(&mut self, most: usize) {
        for hit in self.hits.iter_mut().skip(most) {
            hit.is_included = false;
            hit.domains.iter_mut().for_each(|domain| domain.is_included = false);
        }
    }
}

impl Thresholds {
    /// The thresholds of reporting and of inclusion.
    fn for_model(&self, model: &Labels) -> [[Threshold; 2]; 2] {
        match self.cutoff.and_then(|cutoff| model.cutoffs[cutoff as usize]) {
            Some(scores) => [scores.map(|score| Threshold::Score(score.into())); 2],
            None => [self.report, self.include],
        }
    }

    /// Whether a hit can still be reported, after so many comparisons.
    pub fn may_report(&self, model: &Labels, score: f32, log_pvalue: f64, so_far: f64) -> bool {
        let [[report, _], _] = self.for_model(model);
        report.admits(score, log_pvalue, self.comparisons[0].unwrap_or(so_far))
    }

    /// Ranks the hits of one query after all its comparisons. The name of a hit's `target` breaks ties.
    pub fn rank(
        &self,
        mut hits: Vec<Hit>,
        comparisons: f64,
        target: fn(&Hit) -> &Title,
    ) -> Ranking {
        // The included hits must come first, so the order is that of their threshold.
        let is_by_evalue = self.cutoff.is_none() && matches!(self.include[0], Threshold::Evalue(_));
        let weakness =
            |hit: &Hit| if is_by_evalue { hit.log_pvalue } else { -f64::from(hit.score) };
        let place = |hit: &Hit| (hit.domains[0].is_reverse, hit.domains[0].residues.start);
        hits.sort_by(|a, b| {
            let by_name = || (&target(a).name, place(a)).cmp(&(&target(b).name, place(b)));
            weakness(a).total_cmp(&weakness(b)).then_with(by_name)
        });
        let of_hits = self.comparisons[0].unwrap_or(comparisons);
        for hit in &mut hits {
            let [report, include] = self.for_model(&hit.model);
            hit.is_reported = report[0].admits(hit.score, hit.log_pvalue, of_hits);
            hit.is_included =
                hit.is_reported && include[0].admits(hit.score, hit.log_pvalue, of_hits);
        }
        let reported = hits.iter().filter(|hit| hit.is_reported).count();
        let of_domains = self.comparisons[1].unwrap_or(reported as f64);
        for hit in &mut hits {
            let [report, include] = self.for_model(&hit.model);
            for domain in &mut hit.domains {
                let (score, log_pvalue) = (domain.score, domain.log_pvalue);
                domain.is_reported =
                    hit.is_reported && report[1].admits(score, log_pvalue, of_domains);
                domain.is_included =
                    hit.is_included && include[1].admits(score, log_pvalue, of_domains);
            }
        }
        Ranking { hits, comparisons: [of_hits, of_domains] }
    }
}
