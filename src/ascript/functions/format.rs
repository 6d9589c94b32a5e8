//! C's `sprintf`.

use rulejit_jit::Value;
use rulejit_jit::abi::Signal;

use crate::ascript::number;
use crate::ascript::value::{self, refuse};
use crate::library::text;
use crate::runtime::{Buffer, Context, Rest};

/// The widest field and the greatest precision.
const WIDEST: usize = 9999;

/// What stands between a `%` and its letter.
#[derive(Default)]
struct Field {
    left: bool,
    zeros: bool,
    alternate: bool,
    /// What goes before a number that is not negative.
    sign: &'static str,
    width: usize,
    precision: Option<usize>,
}

pub(super) fn format<'a>(
    cx: &mut Context<'a>,
    mut template: &'a [u8],
    arguments: Rest<'a>,
) -> Result<&'a [u8], Signal<'a>> {
    let mut out = cx.buffer(template.len() + 32)?;
    cx.charge(template.len() / 4)?;
    let mut arguments = arguments.iter().copied();
    while let Some((plain, directive)) = text::split_once(template, b'%') {
        text::append(cx, &mut out, plain)?;
        template = match Field::read(directive) {
            Some((_, b'%', rest)) => text::append(cx, &mut out, b"%").map(|()| rest)?,
            Some((field, letter, rest)) if b"cdiuoxXeEfgGs".contains(&letter) => {
                let Some(argument) = arguments.next() else {
                    return Err(cx.error(format_args!("`format` has more fields than values")));
                };
                field.write(cx, &mut out, letter, argument).map(|()| rest)?
            }
            _ => {
                let need = "`format` needs a field such as `5d`, `.2f`, `s` or `%` after a `%`";
                return Err(refuse(cx, need, Value::bytes(directive)));
            }
        };
    }
    text::append(cx, &mut out, template)?;
    Ok(cx.keep(out)?)
}

impl Field {
    /// The field, its letter and what follows.
    fn read(mut text: &[u8]) -> Option<(Field, u8, &[u8])> {
        let mut field = Field::default();
        loop {
            match text.first()? {
                b'-' => field.left = true,
                b'0' => field.zeros = true,
                b'#' => field.alternate = true,
                b'+' => field.sign = "+",
                b' ' if field.sign.is_empty() => field.sign = " ",
                b' ' => {}
                _ => break,
            }
            text = &text[1..];
        }
        field.width = size(&mut text)?;
        if let Some(rest) = text.strip_prefix(b".") {
            text = rest;
            field.precision = Some(size(&mut text)?);
        }
        text.split_first().map(|(&letter, rest)| (field, letter, rest))
    }

    fn write<'a>(
        mut self,
        cx: &mut Context<'a>,
        out: &mut Buffer<'a>,
        letter: u8,
        argument: Value<'a>,
    ) -> Result<(), Signal<'a>> {
        let start = out.len();
        let mut digits = start;
        if letter == b's' {
            let shown = value::to_string(cx, argument)?;
            text::append(cx, out, &shown[..shown.len().min(self.precision.unwrap_or(usize::MAX))])?;
            self.zeros = false;
        } else {
            let number = value::to_number(cx, argument, b"`format` needs a number")?;
            if !holds(letter, number) {
                let need = "an integer field of `format` needs a number that fits in 64 bits";
                return Err(refuse(cx, need, argument));
            }
            cx.charge(number::FLOAT_STEPS + 16 * self.precision.unwrap_or(0))?;
            digits = self.write_number(out, letter, number);
        }
        let padding = self.width.saturating_sub(out.len() - start);
        match (self.left, self.zeros) {
            (true, _) => pad(out, out.len(), b' ', padding),
            (_, true) => pad(out, digits, b'0', padding),
            _ => pad(out, start, b' ', padding),
        }
        cx.charge((out.len() - start) / 4)?;
        Ok(cx.fits(out.len())?)
    }

    /// Returns where the digits start, after any sign or prefix.
    fn write_number(&mut self, out: &mut Buffer<'_>, letter: u8, number: f64) -> usize {
        let (start, whole) = (out.len(), number as i64);
        // From 2^63 on, only the unsigned forms have room.
        let bits = if number < 0.0 { whole as u64 } else { number as u64 };
        let form = letter.to_ascii_lowercase();
        let prefix = match form {
            b'd' | b'i' if whole < 0 => "-",
            b'e' | b'f' | b'g' if number.is_sign_negative() && !number.is_nan() => "-",
            b'd' | b'i' | b'e' | b'f' | b'g' => self.sign,
            b'x' if self.alternate && bits != 0 => "0x",
            _ => "",
        };
        out.extend_from_slice_copy(prefix.as_bytes());
        let digits = out.len();
        match form {
            b'c' => out.push(whole as u8),
            b'e' | b'f' | b'g' => {
                number::write(out, number.abs(), form, self.precision.unwrap_or(6), self.alternate);
            }
            _ if bits == 0 && self.precision == Some(0) => {}
            b'o' => text::write(out, format_args!("{bits:o}")),
            b'x' => text::write(out, format_args!("{bits:x}")),
            b'u' => text::write(out, format_args!("{bits}")),
            _ => text::write(out, format_args!("{}", whole.unsigned_abs())),
        }
        match form {
            b'c' => self.zeros = false,
            b'e' | b'f' | b'g' => self.zeros &= number.is_finite(),
            _ => {
                let missing = self.precision.unwrap_or(0).saturating_sub(out.len() - digits);
                let marks_octal = form == b'o' && self.alternate && out.get(digits) != Some(&b'0');
                pad(out, digits, b'0', missing.max(marks_octal.into()));
                self.zeros &= self.precision.is_none();
            }
        }
        if letter.is_ascii_uppercase() {
            out[start..].make_ascii_uppercase();
        }
        digits
    }
}

/// Whether a field of this letter can show the number.
fn holds(letter: u8, number: f64) -> bool {
    match letter.to_ascii_lowercase() {
        b'e' | b'f' | b'g' => true,
        b'o' | b'u' | b'x' => (i64::MIN as f64..u64::MAX as f64).contains(&number),
        _ => (i64::MIN as f64..i64::MAX as f64).contains(&number),
    }
}

/// Takes the digits from the start of the text; `None` if they say more than is allowed.
fn size(text: &mut &[u8]) -> Option<usize> {
    let digits = text.split_off(..text.iter().take_while(|byte| byte.is_ascii_digit()).count())?;
    digits.iter().try_fold(0, |size, digit| {
        Some(size * 10 + usize::from(digit - b'0')).filter(|&size| size <= WIDEST)
    })
}

fn pad(out: &mut Buffer<'_>, at: usize, filler: u8, count: usize) {
    out.resize(out.len() + count, filler);
    out[at..].rotate_right(count);
}
