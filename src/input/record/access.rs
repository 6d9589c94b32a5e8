//! Reading a record by calls: one part through its accessor, or a whole value as JSON.

use std::sync::Arc;

use rulejit_jit::abi::Builtin;
use rulejit_jit::{Member, Type, Value};

use super::shape::{Catalog, Extent, Form, Link, ShapeId};
use crate::json::descend;
use crate::runtime::{Context, Exhausted, pure};

/// A function of a reference, with the type behind the reference erased.
#[derive(Clone, Copy)]
pub(super) struct Accessor(unsafe fn(*const u8) -> Value<'static>);

impl Accessor {
    pub fn new<T, F: Fn(&T) -> Value<'_> + Copy>(_: F) -> Accessor {
        const { assert!(size_of::<F>() == 0, "an accessor captures nothing") };
        // SAFETY: there was a value of `F`, which has no bytes; `read` is promised the address of
        // a `T`, and shortens the result's lifetime again.
        Accessor(|address| unsafe {
            let value = std::mem::zeroed::<F>()(&*address.cast::<T>());
            Value::from_words(value.head(), value.payload())
        })
    }

    /// # Safety
    ///
    /// The address must be that of a value of the accessor's type, which lives for `'a`.
    unsafe fn read<'a>(self, address: *const u8) -> Value<'a> {
        // SAFETY: the caller's promise.
        unsafe { self.0(address) }
    }
}

/// Takes an [`Accessor`] and the address of a value of its type.
pub(super) static ACCESS: Builtin = pure("access", access);

fn access<'a>(accessor: &Accessor, address: Value<'a>) -> Value<'a> {
    // SAFETY: only routes call this, with an address that they reached by the accessor's shape.
    unsafe { accessor.read(address.address()) }
}

/// A type, for [`WHOLE`].
pub(super) struct Described(pub Arc<Catalog>, pub ShapeId);

/// Takes a [`Described`] and the address of a value of that type.
pub(super) static WHOLE: Builtin = pure("whole", whole);

fn whole<'a>(
    cx: &mut Context<'a>,
    Described(catalog, shape): &Described,
    address: Value<'a>,
) -> Result<Value<'a>, Exhausted> {
    // SAFETY: as in `access`.
    unsafe { build(cx, catalog, *shape, address.address(), 0) }
}

/// # Safety
///
/// The address must be that of a value of this shape, which lives for `'a`.
unsafe fn build<'a>(
    cx: &mut Context<'a>,
    catalog: &Catalog,
    shape: ShapeId,
    mut address: *const u8,
    depth: usize,
) -> Result<Value<'a>, Exhausted> {
    let inner = catalog.unwrap(shape, |link| {
        // SAFETY: the address is that of the wrapper whose link this is.
        address = unsafe { follow(link, address) }?;
        Some(())
    });
    let Some(form) = inner.map(|shape| &catalog[shape].form) else { return Ok(Value::NULL) };
    if form.ty().overlaps(Type::ARRAY | Type::OBJECT) && depth >= cx.limits.data_depth {
        return Err(Exhausted::DATA_DEPTH);
    }
    // SAFETY: the address is that of a value of this form, and each part lies where the form says.
    unsafe {
        let part = |cx: &mut Context<'a>, shape, address| {
            descend(depth, || build(cx, catalog, shape, address, depth + 1))
        };
        Ok(match form {
            Form::Null | Form::Wrapper(..) => Value::NULL,
            Form::Bool => Value::bool(address.cast::<bool>().read()),
            Form::Number(accessor, _) | Form::Text(accessor, _) => accessor.read(address),
            Form::Enum(variants) => {
                variants.names[variants.position.read(address).payload() as usize]
            }
            &Form::List(element, extent) => {
                let rows = match extent {
                    Extent::Fixed(len) => Value::rows(address, len),
                    Extent::Slice(accessor, _) => accessor.read(address),
                };
                let mut items = cx.list(rows.len())?;
                for index in 0..rows.len() {
                    items.push(part(
                        cx,
                        element,
                        rows.address().add(index * catalog[element].size),
                    )?);
                }
                Value::array(items.into_bump_slice())
            }
            Form::Struct(fields) => {
                let mut members = cx.list(fields.len())?;
                for field in fields {
                    let address = address.add(field.offset);
                    if !(field.omits_none && is_none(catalog, field.shape, address)) {
                        let value = part(cx, field.shape, address)?;
                        members.push(Member { key: field.name, value });
                    }
                }
                Value::object(members.into_bump_slice())
            }
        })
    }
}

/// Whether the outermost `Option` among the wrappers of a value is `None`.
///
/// # Safety
///
/// The address must be that of a value of this shape.
unsafe fn is_none(catalog: &Catalog, shape: ShapeId, address: *const u8) -> bool {
    let mut reached = Some(address);
    catalog.unwrap(shape, |link| {
        // SAFETY: the address is that of the wrapper whose link this is.
        reached = unsafe { follow(link, reached?) };
        (!matches!(link, Link::Optional(..))).then_some(())
    });
    reached.is_none()
}

/// # Safety
///
/// The address must be that of a wrapper with this link.
unsafe fn follow(link: Link, address: *const u8) -> Option<*const u8> {
    // SAFETY: the caller's promise.
    unsafe {
        match link {
            Link::Offset(offset) => Some(address.add(offset)),
            Link::Pointer => Some(address.cast::<*const u8>().read()),
            Link::Shared(accessor) | Link::Optional(accessor, _) => {
                Some(accessor.read(address)).filter(|it| it.is(Type::PTR)).map(Value::address)
            }
        }
    }
}
