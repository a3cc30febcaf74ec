//! References that are read from Python's arrays where they lie, without the GIL.

use std::fmt::Display;
use std::io::ErrorKind;
use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock};

use hipec::command_line::References;
use hipec::sim::{Batch, Source, TraceError};
use hipec::vm::{Access, PageNumber};
use pyo3::buffer::{Element, PyBuffer};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::UsageError;

/// An array of integers of any width.
trait Column: Send + Sync {
    fn len(&self) -> usize;
    /// Replaces `values` with those in `range`, or says which of them is negative.
    fn read(&self, range: Range<usize>, values: &mut Vec<u64>) -> Result<(), String>;
}

impl<T: Element + Display + Into<i128> + Send + Sync> Column for PyBuffer<T> {
    fn len(&self) -> usize {
        self.item_count()
    }

    fn read(&self, range: Range<usize>, values: &mut Vec<u64>) -> Result<(), String> {
        let all = self.as_slice_ptr().expect("`column` takes only contiguous buffers");
        // SAFETY: the buffer is aligned and initialised, and its owner can neither move nor free it
        // while `self` lives. As with numpy's own functions that release the GIL, other threads
        // must not write to it meanwhile; the manual says so.
        let items = &unsafe { all.as_ref() }[range.clone()];
        let mut signs = 0;
        values.clear();
        values.extend(items.iter().map(|&item| {
            let wide: i128 = item.into();
            signs |= (wide >> 64) as u64;
            wide as u64
        }));
        if signs == 0 {
            return Ok(());
        }
        let negative = range.zip(items).find(|(_, item)| (**item).into() < 0);
        negative.map_or(Ok(()), |(index, item)| Err(format!("[{index}] is {item}")))
    }
}

fn column(array: &Bound<'_, PyAny>) -> PyResult<Box<dyn Column>> {
    macro_rules! first_of {
        ($($integer:ty)*) => {$(
            if let Ok(buffer) = PyBuffer::<$integer>::get(array) && buffer.is_c_contiguous() {
                return Ok(Box::new(buffer));
            }
        )*};
    }
    first_of!(u64 i64 u32 i32 u16 i16 u8 i8);
    Err(PyTypeError::new_err("this is not a contiguous, aligned array of integers"))
}

/// The columns of a `hipec.References`, borrowed for one call. They cannot be resized meanwhile.
#[pyclass(frozen, module = "hipec._native")]
#[derive(Clone)]
pub(crate) struct Arrays {
    name: String,
    has_sizes: bool,
    columns: Arc<RwLock<Option<Columns>>>,
}

struct Columns {
    pages: Box<dyn Column>,
    writes: Option<Box<dyn Column>>,
    sizes: Option<Box<dyn Column>>,
    times: Option<Box<dyn Column>>,
}

#[pymethods]
impl Arrays {
    #[new]
    fn new(
        name: String,
        pages: &Bound<'_, PyAny>,
        writes: Option<&Bound<'_, PyAny>>,
        sizes: Option<&Bound<'_, PyAny>>,
        times: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Self> {
        let pages = column(pages)?;
        let beside = |what: &str, array: Option<&Bound<'_, PyAny>>| match array.map(column) {
            Some(Ok(it)) if it.len() != pages.len() => Err(UsageError::new_err(format!(
                "{what} has {} values, but pages has {}",
                it.len(),
                pages.len()
            ))),
            other => other.transpose(),
        };
        let (writes, sizes, times) =
            (beside("writes", writes)?, beside("sizes", sizes)?, beside("times", times)?);
        let has_sizes = sizes.is_some();
        let columns = Arc::new(RwLock::new(Some(Columns { pages, writes, sizes, times })));
        Ok(Self { name, has_sizes, columns })
    }
}

impl Arrays {
    /// Gives the arrays back, so that a thread that outlives the call cannot touch them.
    pub(crate) fn release(&self) {
        let columns = self.columns.write().unwrap_or_else(PoisonError::into_inner).take();
        drop(columns);
    }
}

impl References for Arrays {
    fn name(&self) -> &str {
        &self.name
    }

    fn has_sizes(&self) -> bool {
        self.has_sizes
    }

    fn source(&self) -> Box<dyn Source> {
        Box::new(Reader { arrays: self.clone(), position: 0, values: Vec::new() })
    }
}

struct Reader {
    arrays: Arrays,
    position: usize,
    values: Vec<u64>,
}

impl Source for Reader {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        let name = &self.arrays.name;
        let columns = self.arrays.columns.read().unwrap_or_else(PoisonError::into_inner);
        let Some(Columns { pages, writes, sizes, times }) = &*columns else {
            return Err(TraceError::Io {
                name: name.clone(),
                cause: ErrorKind::Interrupted.into(),
            });
        };
        let range = self.position..pages.len().min(self.position + Batch::TARGET_LEN);
        let read = |what: &str, column: &dyn Column, values: &mut Vec<u64>| {
            column.read(range.clone(), values).map_err(|fault| TraceError::Unclear {
                name: name.clone(),
                cause: format!("{what}{fault}, but must be 0 or more"),
            })
        };
        batch.clear();
        read("pages", &**pages, &mut self.values)?;
        batch.pages.extend(self.values.iter().map(|&page| PageNumber(page)));
        if let Some(writes) = writes {
            read("writes", &**writes, &mut self.values)?;
            batch.accesses.extend(self.values.iter().map(|&is_write| access(is_write != 0)));
        }
        batch.accesses.resize(range.len(), Access::Read);
        if let Some(sizes) = sizes {
            read("sizes", &**sizes, &mut batch.sizes)?;
        }
        if let Some(times) = times {
            read("times", &**times, &mut batch.times)?;
        }
        self.position = range.end;
        Ok(!range.is_empty())
    }
}

pub(crate) fn access(is_write: bool) -> Access {
    if is_write { Access::Write } else { Access::Read }
}
