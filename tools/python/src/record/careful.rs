//! Reads any record, or says where and why it cannot.
//!
//! An object that is not of a built-in [`Class`] goes through `rulejit._plain.plain`, which gives one
//! that is, or refuses it.

use std::cell::{Cell, RefCell};
use std::ptr;

use pyo3::exceptions::{PyException, PyTypeError, PyValueError};
use pyo3::ffi::{self, PyObject};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use rulejit::__foreign::{self as foreign, Bump, Document, Tree, Value};
use rulejit::{EvalError, EvalErrorKind};

use super::class::{Class, class_of, item, len, shallow, utf8};
use super::keys::Key;
use super::{Reader, SURROGATE};
use crate::errors;

/// In place of a visit's number: the record has no parent, and a failure has no value.
const NOWHERE: usize = usize::MAX;

/// One reading of a record. It holds every object that it has seen, so these and their strings stay
/// alive even if Python code runs meanwhile and changes the record.
pub struct Careful<'r, 'py> {
    reader: &'r Reader,
    root: &'r Bound<'py, PyAny>,
    visits: RefCell<Vec<Visit>>,
    /// Why the last [`Object`] without a value has none.
    failure: Cell<Option<EvalError>>,
    /// The exception behind that, if there was one.
    cause: Cell<Option<PyErr>>,
}

struct Visit {
    /// A reference of its own.
    object: *mut PyObject,
    parent: usize,
    step: Step,
}

/// How a value was reached from its parent, for errors.
#[derive(Clone, Copy)]
enum Step {
    /// A string that the reader or another visit holds.
    Key(*mut PyObject),
    Index(usize),
    Nothing,
}

/// A value in a record, of one of the types that are read here; or, with a null pointer, a failure
/// that [`Tree::shallow`] will report.
#[derive(Clone, Copy)]
struct Object<'a, 'py> {
    record: &'a Careful<'a, 'py>,
    pointer: *mut PyObject,
    visit: usize,
}

impl<'r, 'py> Careful<'r, 'py> {
    pub fn new(reader: &'r Reader, root: &'r Bound<'py, PyAny>) -> Self {
        let (visits, failure, cause) = Default::default();
        Careful { reader, root, visits, failure, cause }
    }

    /// The exception for an evaluation's error. One such as `KeyboardInterrupt` is passed on.
    #[cold]
    pub fn exception(&self, error: &EvalError) -> PyErr {
        let py = self.root.py();
        match self.cause.take() {
            Some(cause) if !cause.is_instance_of::<PyException>(py) => cause,
            cause => {
                let exception = errors::failed(py, error, None, None);
                exception.set_cause(py, cause);
                exception
            }
        }
    }

    /// # Safety
    ///
    /// The object must be alive.
    unsafe fn hold(&self, object: *mut PyObject, parent: usize, step: Step) -> usize {
        // SAFETY: the caller's promise; and `root` proves that the GIL is held.
        unsafe { ffi::Py_INCREF(object) };
        let mut visits = self.visits.borrow_mut();
        visits.push(Visit { object, parent, step });
        visits.len() - 1
    }

    /// # Safety
    ///
    /// The object must be alive.
    unsafe fn visit(&self, pointer: *mut PyObject, parent: usize, step: Step) -> Object<'_, 'py> {
        // SAFETY: the caller's promise.
        let (visit, class) = unsafe { (self.hold(pointer, parent, step), class_of(pointer)) };
        let object = Object { record: self, pointer, visit };
        if class == Class::Other || self.is_full() { object.unusual() } else { object }
    }

    fn is_full(&self) -> bool {
        self.visits.borrow().len() > self.reader.memory / size_of::<Visit>()
    }

    fn name(&self, mut visit: usize) -> String {
        let mut steps = Vec::new();
        while let Some(&Visit { parent, step, .. }) = self.visits.borrow().get(visit) {
            steps.extend(match step {
                // SAFETY: the key is held.
                Step::Key(key) => unsafe { utf8(key) }.map(str::to_owned),
                Step::Index(index) => Some(index.to_string()),
                Step::Nothing => None,
            });
            visit = parent;
        }
        steps.reverse();
        if steps.is_empty() { "the record".to_owned() } else { format!("`{}`", steps.join(".")) }
    }
}

impl Drop for Careful<'_, '_> {
    fn drop(&mut self) {
        // SAFETY: each visit has a reference of its own, and the GIL is held.
        self.visits.get_mut().iter().for_each(|visit| unsafe { ffi::Py_DECREF(visit.object) });
    }
}

impl Document for Careful<'_, '_> {
    fn root(&self) -> impl Tree<'_> {
        // SAFETY: the root is alive.
        unsafe { self.visit(self.root.as_ptr(), NOWHERE, Step::Nothing) }
    }
}

impl<'a, 'py> Object<'a, 'py> {
    fn py(self) -> Python<'py> {
        self.record.root.py()
    }

    /// The object, which must not be a failure.
    fn bound(self) -> Bound<'py, PyAny> {
        // SAFETY: the record holds it.
        unsafe { Bound::from_borrowed_ptr(self.py(), self.pointer) }
    }

    /// An error about this value. It takes over any exception that is set.
    #[cold]
    fn error(self, complaint: &str) -> EvalError {
        if let Some(cause) = PyErr::take(self.py()) {
            self.record.cause.set(Some(cause));
        }
        foreign::error(
            EvalErrorKind::Input,
            format!("{} {complaint}", self.record.name(self.visit)),
        )
    }

    #[cold]
    fn fail(self, error: EvalError) -> Self {
        self.record.failure.set(Some(error));
        Object { pointer: ptr::null_mut(), visit: NOWHERE, ..self }
    }

    #[cold]
    fn bad_key(self, key: &Bound<'_, PyAny>) -> Self {
        let shown = key.repr().map_or_else(|_| "?".to_owned(), |repr| repr.to_string());
        self.fail(self.error(&format!("has the key {shown}, which is not a string")))
    }

    /// Converts an object of another class, unless too many have been seen.
    #[cold]
    fn unusual(self) -> Self {
        static PLAIN: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        if self.record.is_full() {
            let message = "the rule reads more of the record than the limit `memory` allows";
            return self.fail(foreign::error(EvalErrorKind::Limit, message.to_owned()));
        }
        let py = self.py();
        match PLAIN.import(py, "rulejit._plain", "plain").and_then(|it| it.call1((self.bound(),))) {
            Ok(plain) => {
                // SAFETY: `plain` is alive.
                let visit = unsafe { self.record.hold(plain.as_ptr(), self.visit, Step::Nothing) };
                Object { pointer: plain.as_ptr(), visit, ..self }
            }
            Err(cause) => {
                let error = self.error(&format!("cannot be read: {}", cause.value(py)));
                let is_refusal = cause.is_instance_of::<PyTypeError>(py)
                    || cause.is_instance_of::<PyValueError>(py);
                self.record.cause.set((!is_refusal).then_some(cause));
                self.fail(error)
            }
        }
    }

    /// The member of a dict.
    fn member(self, key: &Key) -> Option<Self> {
        let text = key.text.as_ptr();
        // SAFETY: both are alive, and what is found is held before any more Python code runs.
        unsafe {
            let found = ffi::PyDict_GetItemWithError(self.pointer, text);
            if !found.is_null() {
                return Some(self.record.visit(found, self.visit, Step::Key(text)));
            }
            if !ffi::PyErr_Occurred().is_null() {
                return Some(self.fail(self.error("has a key that cannot be compared")));
            }
        }
        let twin = key.twin.as_ref()?.bind(self.py());
        self.bound().contains(twin).unwrap_or(false).then(|| self.bad_key(twin))
    }

    #[cold]
    fn member_by_new_key(self, key: &str) -> Option<Self> {
        let key = Key::new(self.py(), key);
        // SAFETY: the key is alive.
        unsafe { self.record.hold(key.text.as_ptr(), NOWHERE, Step::Nothing) };
        self.member(&key)
    }

    fn len(self) -> usize {
        // SAFETY: the record holds it.
        unsafe { len(self.pointer) }
    }

    fn element(self, index: usize) -> Self {
        // SAFETY: the record holds the array, and what is found is held at once.
        unsafe {
            let found = item(self.pointer, index);
            if found.is_null() {
                return self.fail(self.error("changed while it was being read"));
            }
            self.record.visit(found, self.visit, Step::Index(index))
        }
    }

    /// The next member of a dict.
    fn next_member(self, cursor: &mut isize) -> Result<(&'a str, Self), Self> {
        let (mut key, mut value) = (ptr::null_mut(), ptr::null_mut());
        // SAFETY: the function checks its arguments, and both results are held at once.
        unsafe {
            if ffi::PyDict_Next(self.pointer, cursor, &mut key, &mut value) == 0 {
                return Err(self.fail(self.error("changed while it was being read")));
            }
            if ffi::PyUnicode_Check(key) == 0 {
                return Err(self.bad_key(&Bound::from_borrowed_ptr(self.py(), key)));
            }
            self.record.hold(key, NOWHERE, Step::Nothing);
            let text = utf8(key)
                .ok_or_else(|| self.fail(self.error(&format!("has a key with {SURROGATE}"))))?;
            Ok((text, self.record.visit(value, self.visit, Step::Key(key))))
        }
    }
}

// SAFETY: `shallow` gives a kind of JSON, and fails for an item that is missing.
unsafe impl<'a> Tree<'a> for Object<'a, '_> {
    fn shallow(self, _: &'a Bump) -> Result<Value<'a>, EvalError> {
        if self.pointer.is_null() {
            return Err(self.record.failure.take().unwrap_or_else(|| self.error("cannot be read")));
        }
        // SAFETY: the record holds the object for `'a`.
        let class = unsafe { class_of(self.pointer) };
        // SAFETY: the same.
        unsafe { shallow(self.pointer, class) }.ok_or_else(|| match class {
            Class::Str => self.error(&format!("has {SURROGATE}")),
            Class::Int => self.error("is out of the range of a double"),
            _ => self.error(&format!("is {}, which is not a JSON number", self.bound())),
        })
    }

    fn get(self, key: &str) -> Option<Self> {
        match self.record.reader.keys.get(key) {
            Some(key) => self.member(key),
            None => self.member_by_new_key(key),
        }
    }

    fn members(self) -> impl ExactSizeIterator<Item = (&'a str, Self)> {
        let mut cursor = 0;
        (0..self.len()).map(move |_| self.next_member(&mut cursor).unwrap_or_else(|it| ("", it)))
    }

    fn items(self) -> impl ExactSizeIterator<Item = Self> {
        (0..self.len()).map(move |index| self.element(index))
    }

    fn item(self, index: usize) -> Option<Self> {
        (index < self.len()).then(|| self.element(index))
    }
}
