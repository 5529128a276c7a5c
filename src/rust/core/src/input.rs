//! A borrowed view of the caller's table, dense or sparse.

use std::ops::Range;

/// Rows are observations. Nothing is copied.
#[derive(Debug, Clone, Copy)]
pub struct Input<'a> {
    pub rows: usize,
    pub columns: usize,
    pub storage: Storage<'a>,
}

/// How the values lie in memory.
#[derive(Debug, Clone, Copy)]
pub enum Storage<'a> {
    /// Column after column.
    Dense(&'a [f64]),
    /// Compressed columns: column `j` owns the entries `starts[j]..starts[j + 1]`, by rising row.
    Sparse { starts: &'a [i32], rows: &'a [i32], values: &'a [f64] },
}

impl<'a> Input<'a> {
    /// A view of `values`, which holds whole columns of `rows` values each.
    pub fn dense(values: &'a [f64], rows: usize) -> Self {
        Self { rows, columns: values.len().checked_div(rows).unwrap_or(0), storage: Storage::Dense(values) }
    }

    /// Whether zeros are left out of the storage.
    pub fn is_sparse(&self) -> bool {
        matches!(self.storage, Storage::Sparse { .. })
    }

    /// Whether any value is missing.
    pub fn has_nan(&self) -> bool {
        let (Storage::Dense(values) | Storage::Sparse { values, .. }) = self.storage;
        values.iter().any(|value| value.is_nan())
    }

    /// Calls `visit(row, value)` on each value of a column that is not zero, by rising row.
    #[inline]
    pub fn for_each_nonzero(&self, column: usize, mut visit: impl FnMut(usize, f64)) {
        let mut visit_nonzero = |row: usize, value: f64| {
            if value != 0.0 {
                visit(row, value);
            }
        };
        match self.storage {
            Storage::Dense(values) => {
                for (row, &value) in values[column * self.rows..][..self.rows].iter().enumerate() {
                    visit_nonzero(row, value);
                }
            }
            Storage::Sparse { starts, rows, values } => {
                for entry in starts[column] as usize..starts[column + 1] as usize {
                    visit_nonzero(rows[entry] as usize, values[entry]);
                }
            }
        }
    }

    /// The same on each value that is stored. That saves a branch which a dense table of counts makes hard to foresee.
    #[inline]
    pub fn for_each_stored(&self, column: usize, mut visit: impl FnMut(usize, f64)) {
        let Storage::Dense(values) = self.storage else { return self.for_each_nonzero(column, visit) };
        values[column * self.rows..][..self.rows]
            .iter()
            .enumerate()
            .for_each(|(row, &value)| visit(row, value));
    }

    /// [`Input::for_each_nonzero`] within a range of rows.
    #[inline]
    pub fn for_each_nonzero_in(&self, column: usize, range: Range<usize>, mut visit: impl FnMut(usize, f64)) {
        let visit_nonzero = |(row, &value): (usize, &f64)| {
            if value != 0.0 {
                visit(row, value);
            }
        };
        match self.storage {
            Storage::Dense(values) => {
                range.clone().zip(&values[column * self.rows..][range]).for_each(visit_nonzero)
            }
            Storage::Sparse { starts, rows, values } => {
                let own = starts[column] as usize..starts[column + 1] as usize;
                let first =
                    own.start + rows[own.clone()].partition_point(|&row| (row as usize) < range.start);
                let rows = rows[first..own.end].iter().map(|&row| row as usize);
                rows.take_while(|&row| row < range.end).zip(&values[first..]).for_each(visit_nonzero)
            }
        }
    }

    /// One column, zeros included.
    pub fn column(&self, column: usize) -> Vec<f64> {
        let mut values = vec![0.0; self.rows];
        // Adding 0 makes a negative zero plain.
        self.for_each_stored(column, |row, value| values[row] = value + 0.0);
        values
    }
}
