//! Reading the default output of `search`.

/// The rows of a TSV with a header.
pub struct Hits<'a> {
    header: Vec<&'a str>,
    rows: Vec<Vec<&'a str>>,
}

impl<'a> Hits<'a> {
    #[track_caller]
    pub fn new(text: &'a str) -> Self {
        let mut rows: Vec<Vec<&str>> =
            text.lines().map(|line| line.split('\t').collect()).collect();
        let header = rows.remove(0);
        assert!(rows.iter().all(|row| row.len() == header.len()), "ragged table:\n{text}");
        Self { header, rows }
    }

    #[track_caller]
    fn index(&self, column: &str) -> usize {
        self.header.iter().position(|name| *name == column).expect("a column of that name")
    }

    /// The rows with this value in a column.
    pub fn with(&self, column: &str, value: &str) -> Self {
        let rows = self.rows.iter().filter(|row| row[self.index(column)] == value);
        Self { header: self.header.clone(), rows: rows.cloned().collect() }
    }

    pub fn column(&self, column: &str) -> Vec<&'a str> {
        self.rows.iter().map(|row| row[self.index(column)]).collect()
    }

    pub fn numbers(&self, column: &str) -> Vec<f64> {
        self.column(column).into_iter().map(|cell| cell.parse().unwrap()).collect()
    }

    /// Each query with its best target, as `query:target`.
    pub fn best(&self) -> Vec<String> {
        let mut pairs: Vec<_> =
            self.column("query").into_iter().zip(self.column("target")).collect();
        pairs.dedup_by_key(|(query, _)| *query);
        pairs.into_iter().map(|(query, target)| format!("{query}:{target}")).collect()
    }

    /// Asserts that some row covers a range of the `query` or `target`, to within `slack` columns.
    #[track_caller]
    pub fn spans(&self, side: &str, start: u32, end: u32, slack: u32) -> &Self {
        let [starts, ends] = ["start", "end"].map(|end| self.numbers(&format!("{side}_{end}")));
        let ranges: Vec<_> = starts.into_iter().zip(ends).collect();
        let near = |found: f64, wanted: u32| (found as u32).abs_diff(wanted) <= slack;
        let found = ranges.iter().any(|&(first, last)| near(first, start) && near(last, end));
        assert!(found, "no {side} range near {start}-{end} in {ranges:?}");
        self
    }
}
