//! Tables with a row for each contig, as binners and programs for coverage write them.

use std::collections::HashSet;
use std::rc::Rc;

use super::cells::{self, HEAD_ROWS, Row, column_of, plain_heading};
use super::rows::split_header;

const CONTIG_HEADINGS: &str = "contig contigs contigid contigname sequenceid scaffold scaffolds \
    scaffoldid scaffoldname seqid seqname rname";
const SAMPLE_HEADINGS: &str = "sample sampleid samplename assembly";
const BIN_HEADINGS: &str = "bin bins binid binname cluster clusterid clustername mag genome";
const LENGTH_HEADINGS: &str = "contiglen contiglength length len";
/// What binners call the contigs that they leave out, in lower case.
const UNBINNED: [&str; 7] = ["", "-1", "na", "unbinned", "unassigned", "tooshort", "lowdepth"];

/// CoverM's measures of abundance. The first that a table has is used.
const COVERM_DEPTHS: [&str; 5] = ["Mean", "Trimmed Mean", "TPM", "RPKM", "Reads per base"];
/// Its other measures, by which the genes of a contig cannot be weighted.
const COVERM_OTHERS: [&str; 6] =
    ["Covered Fraction", "Covered Bases", "Variance", "Length", "Read Count", "ANIr"];
/// The one column of depths in the tables of `samtools coverage`, of BBMap's `pileup.sh`, and of users.
const DEPTH_HEADINGS: &str = "meandepth avgfold depth coverage cov avgcov avgdepth meancov \
    meancoverage averagecoverage averagedepth";
/// Other numbers that tables of contigs have.
const OTHER_HEADINGS: &str = "size bp bases lengthbp sizebp gc gccontent gcpercent gcpct percentgc \
    refgc genes cds orfs start end taxid";
/// So many rows show which column names the contigs.
const JUDGED_ROWS: usize = 10_000;

/// One row.
pub struct ContigRow {
    pub line: u64,
    /// The first word of the cell, as in a FASTA header.
    pub contig: Box<str>,
    /// The sample that the row says it is of.
    pub sample: Option<Rc<str>>,
    /// Whether a cell says so, and not the `@SampleID` above the row.
    pub has_sample_cell: bool,
    /// The contig's length, if the row gives it.
    pub length: Option<usize>,
    cells: Row,
}

impl ContigRow {
    /// A contig of a FASTA file, as a row whose only cell is the file's bin.
    pub fn of_fasta(line: u64, contig: &str, length: Option<usize>, bin: &str) -> Self {
        let (contig, cells) = (contig.into(), vec![bin.into()]);
        Self { line, contig, sample: None, has_sample_cell: false, length, cells }
    }

    /// Whether the row reaches a column.
    pub fn has(&self, column: usize) -> bool {
        column < self.cells.len()
    }

    /// Empty past the end of the row.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell)
    }
}

/// Where a table has its bins.
pub struct BinColumn {
    pub column: usize,
    /// MetaBAT gives the contigs that it leaves out the bin 0. For CONCOCT and SemiBin, that is a bin.
    pub is_zero_unbinned: bool,
}

impl BinColumn {
    /// The bin of a row, unless its contig is unbinned.
    pub fn bin<'a>(&self, row: &'a ContigRow) -> Option<&'a str> {
        let bin = row.cell(self.column);
        let end = bin.rsplit('.').next().filter(|end| end.len() > 2).unwrap_or(bin);
        let is_unbinned = UNBINNED.iter().any(|word| word.eq_ignore_ascii_case(end));
        (!(is_unbinned || (self.is_zero_unbinned && bin == "0"))).then_some(bin)
    }
}

/// Where a table has the depths of one set of reads.
pub struct DepthColumn {
    pub column: usize,
    pub reads: ReadsName,
}

/// What names a set of reads.
pub enum ReadsName {
    Heading(String),
    /// This column of each row, as in CoverM's sparse format.
    Column(usize),
    /// Nothing but its file.
    Absent,
}

pub struct ContigTable<'a> {
    text: &'a str,
    separator: char,
    /// Empty without a header.
    header: Row,
    /// The line of the first row below the header or any title.
    start: usize,
    contig: usize,
    sample: Option<usize>,
    length: Option<usize>,
    has_decimal_commas: bool,
}

fn contig_name(cell: &str) -> &str {
    split_header(cell.trim_start_matches('>')).0
}

/// Whether a cell is a number whose comma cannot stand between thousands.
fn shows_decimal_comma(cell: &str) -> bool {
    cell.split_once(',').is_some_and(|(whole, fraction)| {
        let are_digits = whole.parse::<u64>().is_ok() && fraction.parse::<u64>().is_ok();
        are_digits && (fraction.len() != 3 || whole == "0")
    })
}

/// The one of CoverM's measures that a heading ends in, and the name of the reads before it.
fn coverm_measure(heading: &str) -> Option<(&'static str, &str)> {
    let fitting = COVERM_DEPTHS.iter().chain(&COVERM_OTHERS).filter_map(|&measure| {
        let (reads, end) = heading.split_at_checked(heading.len().checked_sub(measure.len())?)?;
        let fits = end.eq_ignore_ascii_case(measure) && (reads.is_empty() || reads.ends_with(' '));
        fits.then(|| (measure, reads.trim_end()))
    });
    fitting.max_by_key(|(measure, _)| measure.len())
}

impl<'a> ContigTable<'a> {
    /// Finds the header and the contigs. Where no heading names them, `is_contig` shows their column.
    pub fn new(text: &'a str, is_contig: impl Fn(&str) -> bool) -> Self {
        let mut separator = cells::separator(text.lines());
        if !text.contains(separator) {
            separator = ' ';
        }
        let (header, start, contig, sample, length, has_decimal_commas) = Default::default();
        let mut table =
            Self { text, separator, header, start, contig, sample, length, has_decimal_commas };
        let is_wide = |(_, row): &(usize, Row)| row.iter().filter(|it| !it.is_empty()).count() > 1;
        let head = Vec::from_iter(table.all_rows().filter(is_wide).take(JUDGED_ROWS));
        let has_contig = |row: &Row| row.iter().any(|cell| is_contig(contig_name(cell)));
        let above = Vec::from_iter(head.iter().take(HEAD_ROWS).take_while(|it| !has_contig(&it.1)));
        let named = above.iter().find(|(_, row)| column_of(row, CONTIG_HEADINGS).is_some());
        // The name of a contig that no sample has is told from a heading by its digits.
        let unnamed = above.last().filter(|(_, row)| {
            !row[0].starts_with("# ")
                && !row[0].contains(|c: char| c.is_ascii_digit())
                && (row[0].is_empty() || row.iter().all(|cell| cell.parse::<f64>().is_err()))
        });
        match named.or(unnamed) {
            Some((line, row)) => (table.header, table.start) = (row.clone(), line + 1),
            None => table.start = head.first().map_or(0, |first| first.0),
        }
        let contigs_in = |column: &usize| {
            let names = head.iter().filter_map(|(_, row)| Some(contig_name(row.get(*column)?)));
            HashSet::<_>::from_iter(names.filter(|name| is_contig(name))).len()
        };
        let by_content = || (0..3).rev().max_by_key(contigs_in).unwrap_or(0);
        table.contig = column_of(&table.header, CONTIG_HEADINGS).unwrap_or_else(by_content);
        table.length = column_of(&table.header, LENGTH_HEADINGS);
        let mut all_cells = head.iter().flat_map(|(_, row)| row);
        table.has_decimal_commas =
            separator == ';' || all_cells.any(|cell| shows_decimal_comma(cell));
        // CoverM's samples are sets of reads.
        let is_coverm = table.header.iter().any(|cell| COVERM_DEPTHS.contains(&&**cell));
        table.sample = column_of(&table.header, SAMPLE_HEADINGS).filter(|_| !is_coverm);
        table
    }

    fn all_rows(&self) -> impl Iterator<Item = (usize, Row)> + use<'a> {
        let is_spaced = self.separator == ' ';
        cells::each_row(self.text, self.separator).filter_map(move |(line, mut row)| {
            row.retain(|cell| !(is_spaced && cell.is_empty()));
            row.iter().any(|cell| !cell.is_empty()).then_some((line, row))
        })
    }

    pub fn has_header(&self) -> bool {
        !self.header.is_empty()
    }

    /// The line of a header that is known by no heading, so that it may as well be about a contig.
    pub fn doubtful_header(&self) -> Option<usize> {
        let is_known =
            [CONTIG_HEADINGS, BIN_HEADINGS].iter().any(|it| column_of(&self.header, it).is_some());
        (self.has_header() && !is_known).then(|| self.start - 1)
    }

    /// The rows about contigs. Tables may have been joined with their headers, and CAMI's format names
    /// the sample above each part.
    pub fn rows(&self) -> impl Iterator<Item = ContigRow> {
        let mut section = None;
        self.all_rows().filter_map(move |(line, cells)| {
            if let Some((key, name)) = cells[0].strip_prefix('@').and_then(|it| it.split_once(':'))
            {
                if key.eq_ignore_ascii_case("SampleID") {
                    section = Some(name.trim().into());
                }
                return None;
            }
            if line < self.start || cells == self.header || cells::is_comment(&cells) {
                return None;
            }
            let cell = |column: usize| cells.get(column).map_or("", |cell| &**cell);
            // MetaBAT rounds lengths of over six digits, and writes those with an exponent.
            let length = self.length.and_then(|column| cell(column).parse().ok());
            let sample = self.sample.map(cell).filter(|name| !name.is_empty()).map(Rc::from);
            let has_sample_cell = sample.is_some();
            let (contig, sample) =
                (contig_name(cell(self.contig)).into(), sample.or(section.clone()));
            Some(ContigRow { line: line as u64, contig, sample, has_sample_cell, length, cells })
        })
    }

    /// The columns with a heading, or with text in a table without any, that say nothing of which
    /// contig a row is about.
    fn other_columns(&self) -> Vec<usize> {
        let first = self.rows().next().map(|row| row.cells).unwrap_or_default();
        let cells = if self.has_header() { &self.header } else { &first };
        let is_key = |column| [Some(self.contig), self.sample, self.length].contains(&Some(column));
        (0..cells.len()).filter(|&column| !cells[column].is_empty() && !is_key(column)).collect()
    }

    /// The column of bins, or what is wrong with the table.
    pub fn bin_column(&self) -> Result<BinColumn, &'static str> {
        let column = match (column_of(&self.header, BIN_HEADINGS), &self.other_columns()[..]) {
            (Some(column), _) | (None, &[column]) => column,
            (None, [_, ..]) if !self.has_header() => {
                return Err(
                    "it has over two columns and no header; add one with `contig`, `bin` and any `sample`",
                );
            }
            _ => return Err("no column is called `bin`; give a column of contigs and one of bins"),
        };
        let is_zero_unbinned = match self.header.get(column) {
            Some(heading) => &**heading == "ClusterId",
            None => self.contig < column,
        };
        Ok(BinColumn { column, is_zero_unbinned })
    }

    /// The columns of depths, or what is wrong with the table. `has_length` says whether the contig of
    /// a name is that long.
    pub fn depth_columns(
        &self,
        has_length: impl Fn(&str, usize) -> bool,
    ) -> Result<Vec<DepthColumn>, &'static str> {
        let (mut columns, heading) = (self.other_columns(), |column: usize| &*self.header[column]);
        let head = Vec::from_iter(self.rows().take(JUDGED_ROWS));
        columns.retain(|&column| {
            let is_length = |row: &&ContigRow| {
                row.cell(column).parse().is_ok_and(|length| has_length(&row.contig, length))
            };
            2 * head.iter().filter(is_length).count() <= head.len()
        });
        if !self.has_header() {
            return match columns[..] {
                [column] => Ok(vec![DepthColumn { column, reads: ReadsName::Absent }]),
                _ => {
                    Err("it has no header, and not just a contig and a depth in each row; add one")
                }
            };
        }
        let measure_of = |&column: &usize| Some((column, coverm_measure(heading(column))?));
        let measured = Vec::from_iter(columns.iter().filter_map(measure_of));
        if !measured.is_empty() {
            let is_there = |wanted: &&str| measured.iter().any(|(_, (it, _))| it == wanted);
            let chosen = COVERM_DEPTHS.into_iter().find(is_there);
            let chosen =
                chosen.ok_or("it has no measure of depth; run CoverM with --methods mean")?;
            let sparse = column_of(&self.header, SAMPLE_HEADINGS);
            let depths = measured.into_iter().filter(|(_, (measure, _))| *measure == chosen);
            let depths = depths.map(|(column, (_, reads))| match reads {
                "" => DepthColumn {
                    column,
                    reads: sparse.map_or(ReadsName::Absent, ReadsName::Column),
                },
                reads => DepthColumn { column, reads: ReadsName::Heading(reads.into()) },
            });
            return Ok(depths.collect());
        }
        if let Some(column) = column_of(&self.header, DEPTH_HEADINGS) {
            let reads = self.sample.map_or(ReadsName::Absent, ReadsName::Column);
            return Ok(vec![DepthColumn { column, reads }]);
        }
        // MetaBAT gives the sum of all depths, and a variance after each.
        let variances =
            HashSet::<_>::from_iter(self.header.iter().map(|it| plain_heading(it) + "var"));
        columns.retain(|&column| {
            let has_number =
                head.iter().any(|row| matches!(self.depth(row.cell(column)), Ok(Some(_))));
            let plain = plain_heading(heading(column));
            has_number
                && !variances.contains(&plain)
                && !OTHER_HEADINGS.split(' ').any(|it| it == plain)
        });
        if columns.len() > 1 {
            columns.retain(|&column| plain_heading(heading(column)) != "totalavgdepth");
        }
        if columns.is_empty() || column_of(&self.header, BIN_HEADINGS).is_some() {
            return Err("it has no column of depths; give the table of MetaBAT or of CoverM");
        }
        let named =
            |column| DepthColumn { column, reads: ReadsName::Heading(heading(column).into()) };
        Ok(columns.into_iter().map(named).collect())
    }

    /// The depth in a cell, or `None` for one that was not measured.
    pub fn depth(&self, cell: &str) -> Result<Option<f32>, String> {
        if cell.is_empty()
            || cell == "NA"
            || cell.trim_start_matches('-').eq_ignore_ascii_case("nan")
        {
            return Ok(None);
        }
        let number =
            if self.has_decimal_commas { cell.replace(',', ".").parse() } else { cell.parse() };
        match number {
            Ok(depth @ 0.0..=f32::MAX) => Ok(Some(depth)),
            _ => Err(format!("{cell:?} is no depth")),
        }
    }
}
