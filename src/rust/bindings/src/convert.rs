//! Reads R values. The R code has checked them, so a mismatch here is a bug in the package.

use extendr_api::prelude::*;
use faer::{Mat, MatRef};
use tldag_core::error::{Error, Result};
use tldag_core::input::{Input, Storage};

extern "C" {
    fn REAL_RO(x: *mut std::ffi::c_void) -> *const f64;
}

fn malformed(what: &str) -> Error {
    Error::Invalid(format!("`{what}` has the wrong type or shape"))
}

/// What a name stands for, if anything.
pub fn known<T>(meaning: Option<T>, name: &str) -> Result<T> {
    meaning.ok_or_else(|| Error::Invalid(format!("nothing is called {name}")))
}

/// Keeps the parts of a double matrix or a `dgCMatrix` alive while they are borrowed.
pub struct Matrix {
    shape: Robj,
    values: Robj,
    sparse: Option<(Robj, Robj)>,
}

impl Matrix {
    pub fn new(x: &Robj) -> Result<Self> {
        let slot = |name: &str| x.get_attrib(name).ok_or_else(|| malformed("x"));
        Ok(if x.is_real() {
            Self { shape: slot("dim")?, values: x.clone(), sparse: None }
        } else {
            Self { shape: slot("Dim")?, values: slot("x")?, sparse: Some((slot("p")?, slot("i")?)) }
        })
    }

    pub fn input(&self) -> Result<Input<'_>> {
        let &[rows, columns] = integers(&self.shape)? else {
            return Err(malformed("x"));
        };
        let values = doubles(&self.values)?;
        let storage = match &self.sparse {
            None => Storage::Dense(values),
            Some((starts, rows)) => {
                Storage::Sparse { starts: integers(starts)?, rows: integers(rows)?, values }
            }
        };
        Ok(Input { rows: rows as usize, columns: columns as usize, storage })
    }
}

/// The values of a double vector or matrix; none for `NULL`.
pub fn doubles(x: &Robj) -> Result<&[f64]> {
    if x.len() == 0 {
        return Ok(&[]);
    }
    if !x.is_real() {
        return Err(malformed("a double vector"));
    }
    // extendr asks for a writable pointer, which makes R copy a matrix that shares its values with another.
    // SAFETY: `x` is a double vector of this length, and stays protected while it is borrowed.
    Ok(unsafe { std::slice::from_raw_parts(REAL_RO(x.get().cast()), x.len()) })
}

/// A double vector or matrix as a matrix with so many rows.
pub fn matrix(x: &Robj, rows: usize) -> Result<MatRef<'_, f64>> {
    doubles(x).map(|cells| MatRef::from_column_major_slice(cells, rows, cells.len() / rows.max(1)))
}

pub fn by_column(matrix: &Mat<f64>) -> Vec<f64> {
    matrix.col_iter().flat_map(|column| column.iter().copied()).collect()
}

/// The values of an integer vector or matrix; none for `NULL`.
pub fn integers(x: &Robj) -> Result<&[i32]> {
    if x.len() == 0 {
        return Ok(&[]);
    }
    x.as_integer_slice().ok_or_else(|| malformed("an integer vector"))
}

/// R's one-based positions.
pub fn positions(indices: impl IntoIterator<Item = usize>) -> Vec<i32> {
    indices.into_iter().map(|index| index as i32 + 1).collect()
}

/// A named list of settings.
pub struct Spec(pub List);

impl Spec {
    /// The entry of this name, or `NULL`.
    pub fn get(&self, name: &str) -> Robj {
        let at = self.0.names().and_then(|mut names| names.position(|key| key == name));
        at.and_then(|at| self.0.elt(at).ok()).unwrap_or_else(|| ().into())
    }

    /// An entry that is itself a list of settings, unless it is absent.
    pub fn part(&self, name: &str) -> Option<Self> {
        self.get(name).as_list().filter(|part| !part.is_empty()).map(Self)
    }

    /// One number; `None` for `NULL` or `NA`.
    pub fn optional(&self, name: &str) -> Option<f64> {
        let value = self.get(name);
        let number = value.as_real().or_else(|| value.as_integer().map(f64::from));
        number.filter(|number| !number.is_nan())
    }

    pub fn number(&self, name: &str) -> Result<f64> {
        self.optional(name).ok_or_else(|| malformed(name))
    }

    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        doubles(&self.get(name)).map(<[f64]>::to_vec)
    }

    /// One number of a column, which is NaN if it is `NA` or there is no such column.
    pub fn cell(&self, name: &str, at: usize) -> f64 {
        let column = self.get(name);
        let whole =
            || column.as_integer_slice()?.get(at).filter(|value| !value.is_na()).map(|&value| value.into());
        doubles(&column).ok().and_then(|values| values.get(at).copied()).or_else(whole).unwrap_or(f64::NAN)
    }

    /// A whole number; `Inf` is the largest there is.
    pub fn count(&self, name: &str) -> Result<usize> {
        self.number(name).map(|number| number as usize)
    }

    pub fn flag(&self, name: &str) -> Result<bool> {
        self.get(name).as_bool().ok_or_else(|| malformed(name))
    }

    pub fn flags(&self, name: &str) -> Result<Vec<bool>> {
        let flags = self.get(name).as_logical_vector().ok_or_else(|| malformed(name))?;
        Ok(flags.iter().map(|flag| flag.is_true()).collect())
    }

    /// One-based positions, as zero-based ones.
    pub fn indices(&self, name: &str) -> Result<Vec<usize>> {
        Ok(integers(&self.get(name))?.iter().map(|&position| position as usize - 1).collect())
    }

    /// The entries of a list.
    pub fn items(&self, name: &str) -> Result<Vec<Robj>> {
        Ok(self.get(name).as_list().ok_or_else(|| malformed(name))?.values().collect())
    }

    pub fn texts(&self, name: &str) -> Result<Vec<String>> {
        self.get(name).as_string_vector().ok_or_else(|| malformed(name))
    }

    pub fn text(&self, name: &str) -> Result<String> {
        self.texts(name)?.pop().ok_or_else(|| malformed(name))
    }

    /// The rows of a two-column integer matrix of one-based nodes, as zero-based pairs.
    pub fn edges(&self, name: &str) -> Result<Vec<(usize, usize)>> {
        let ends = self.indices(name)?;
        let (from, to) = ends.split_at(ends.len() / 2);
        Ok(from.iter().copied().zip(to.iter().copied()).collect())
    }
}
