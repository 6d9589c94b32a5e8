//! Results as Python objects.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBytes, PyDict, PyList};
use rulejit::__foreign::{Value, View, descend};

/// What JSON cannot hold is `None`, as it is `null` in text.
#[inline]
pub fn from_value<'py>(
    py: Python<'py>,
    value: Value<'_>,
    depth: usize,
) -> PyResult<Bound<'py, PyAny>> {
    let inner = |value| descend(depth, || from_value(py, value, depth + 1));
    match value.view() {
        View::Bool(value) => value.into_bound_py_any(py),
        View::Num(number) if number.is_finite() => from_number(py, number),
        View::Int(integer) => integer.into_bound_py_any(py),
        View::Str(bytes) => String::from_utf8_lossy(bytes).into_bound_py_any(py),
        View::Array(items) => {
            let list = PyList::empty(py);
            items.iter().try_for_each(|&item| list.append(inner(item)?))?;
            Ok(list.into_any())
        }
        View::Object(members) => {
            let dict = PyDict::new(py);
            members
                .iter()
                .try_for_each(|member| dict.set_item(member.key, inner(member.value)?))?;
            Ok(dict.into_any())
        }
        _ => Ok(py.None().into_bound(py)),
    }
}

pub fn from_serde<'py>(py: Python<'py>, value: &serde_json::Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        serde_json::Value::Bool(value) => value.into_bound_py_any(py),
        serde_json::Value::String(text) => text.into_bound_py_any(py),
        _ if let Some(number) = value.as_f64() => from_number(py, number),
        _ => from_text(py, value.to_string().as_bytes()),
    }
}

pub fn from_text<'py>(py: Python<'py>, json: &[u8]) -> PyResult<Bound<'py, PyAny>> {
    static LOADS: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    LOADS.import(py, "json", "loads")?.call1((PyBytes::new(py, json),))
}

fn from_number(py: Python<'_>, number: f64) -> PyResult<Bound<'_, PyAny>> {
    if number.abs() <= Value::EXACT_INTEGERS && number as i64 as f64 == number {
        (number as i64).into_bound_py_any(py)
    } else {
        number.into_bound_py_any(py)
    }
}
