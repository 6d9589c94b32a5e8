//! Reads a record of built-in classes, of which a rule needs little, with no allocation.

use std::cell::Cell;
use std::mem::MaybeUninit;
use std::ptr;

use pyo3::exceptions::PyException;
use pyo3::ffi::{self, PyObject};
use pyo3::prelude::*;
use rulejit::__foreign::{self as foreign, Bump, Document, Tree, Value};
use rulejit::{EvalError, EvalErrorKind};

use super::Reader;
use super::class::{Class, class_of, item, len, shallow};

/// It gives up on a record after so many containers and strings.
const MOST_HELD: usize = 256;

/// One reading of a record. It holds the containers and strings that it has seen, since comparing
/// keys can run Python code, which may change the record.
pub struct Quick<'r, 'py> {
    reader: &'r Reader,
    root: &'r Bound<'py, PyAny>,
    gave_up: Cell<bool>,
    /// An exception such as `KeyboardInterrupt`, which a second reading would not meet again.
    interrupt: Cell<Option<Box<PyErr>>>,
    count: Cell<usize>,
    /// The first `count` are references of its own.
    held: [Cell<MaybeUninit<*mut PyObject>>; MOST_HELD],
}

/// A value that is borrowed until [`Tree::shallow`], which comes next, holds it; or, with a null
/// pointer, a reason to give up.
#[derive(Clone, Copy)]
struct Object<'a, 'py> {
    record: &'a Quick<'a, 'py>,
    pointer: *mut PyObject,
}

impl<'r, 'py> Quick<'r, 'py> {
    #[inline(always)]
    pub fn new(reader: &'r Reader, root: &'r Bound<'py, PyAny>) -> Self {
        let held = [const { Cell::new(MaybeUninit::uninit()) }; MOST_HELD];
        Quick {
            reader,
            root,
            gave_up: Cell::new(false),
            interrupt: Cell::new(None),
            count: Cell::new(0),
            held,
        }
    }

    /// If so, the evaluation's outcome means nothing.
    #[inline]
    pub fn gave_up(&self) -> PyResult<bool> {
        self.interrupt.take().map_or(Ok(self.gave_up.get()), |interrupt| Err(*interrupt))
    }

    #[cold]
    fn give_up(&self) -> EvalError {
        let py = self.root.py();
        if let Some(error) = PyErr::take(py).filter(|it| !it.is_instance_of::<PyException>(py)) {
            self.interrupt.set(Some(Box::new(error)));
        }
        self.gave_up.set(true);
        foreign::error(EvalErrorKind::Internal, String::new())
    }
}

impl Drop for Quick<'_, '_> {
    #[inline(always)]
    fn drop(&mut self) {
        for object in &self.held[..self.count.get()] {
            // SAFETY: it is a reference of its own, and `root` proves that the GIL is held.
            unsafe { ffi::Py_DECREF(object.get().assume_init()) };
        }
    }
}

impl Document for Quick<'_, '_> {
    #[inline(always)]
    fn root(&self) -> impl Tree<'_> {
        Object { record: self, pointer: self.root.as_ptr() }
    }
}

impl Object<'_, '_> {
    fn failure(self) -> Self {
        Object { pointer: ptr::null_mut(), ..self }
    }

    #[inline(always)]
    fn element(self, index: usize) -> Self {
        // SAFETY: the array is held.
        Object { pointer: unsafe { item(self.pointer, index) }, ..self }
    }

    #[inline(always)]
    fn len(self) -> usize {
        // SAFETY: only a container is asked, and that is held.
        unsafe { len(self.pointer) }
    }
}

// SAFETY: `shallow` gives a kind of JSON, and fails for an item that is missing.
unsafe impl<'a> Tree<'a> for Object<'a, '_> {
    #[inline(always)]
    fn shallow(self, _: &'a Bump) -> Result<Value<'a>, EvalError> {
        let Object { record, pointer } = self;
        if pointer.is_null() {
            return Err(record.give_up());
        }
        // SAFETY: no Python code has run since the object was found, and if anything is borrowed
        // from it, it is held for `'a`.
        unsafe {
            let class = class_of(pointer);
            if let Class::Dict | Class::Str | Class::List | Class::Tuple = class {
                let count = record.count.get();
                record
                    .held
                    .get(count)
                    .ok_or_else(|| record.give_up())?
                    .set(MaybeUninit::new(pointer));
                record.count.set(count + 1);
                ffi::Py_INCREF(pointer);
            }
            shallow(pointer, class).ok_or_else(|| record.give_up())
        }
    }

    #[inline(always)]
    fn get(self, key: &str) -> Option<Self> {
        let Some(key) = self.record.reader.keys.get(key) else { return Some(self.failure()) };
        // SAFETY: the dict is held, and the reader holds the key.
        unsafe {
            let pointer = ffi::PyDict_GetItemWithError(self.pointer, key.text.as_ptr());
            let is_missing =
                pointer.is_null() && key.twin.is_none() && ffi::PyErr_Occurred().is_null();
            (!is_missing).then_some(Object { pointer, ..self })
        }
    }

    fn members(self) -> impl ExactSizeIterator<Item = (&'a str, Self)> {
        std::iter::once(("", self.failure()))
    }

    #[inline(always)]
    fn items(self) -> impl ExactSizeIterator<Item = Self> {
        (0..self.len()).map(move |index| self.element(index))
    }

    #[inline]
    fn item(self, index: usize) -> Option<Self> {
        (index < self.len()).then(|| self.element(index))
    }
}
