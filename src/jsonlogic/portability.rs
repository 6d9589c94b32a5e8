//! Finds where a rule would answer differently in `jsonlogic` and `jsonlogic-js`.
//!
//! The rule is lowered for its types alone. A field that no schema describes is taken to have the
//! type that its use suggests, or to be absent; otherwise every comparison would be reported.

use foldhash::{HashMap, HashSet};
use rulejit_jit::Type;
use rulejit_jit::ir::{Builder, Span};

use super::check::{CONTAINER, describe};
use super::functions::{js, numbers};
use super::lower::Lowering;
use super::operators::{self, Takes};
use super::parse::parse;
use super::semantics::Semantics;
use super::syntax::{Expr, ExprKind, Operation};
use crate::diagnostic::Diagnostics;
use crate::input::{Projection, Rows};
use crate::json::{self, Document, Json};
use crate::{Compiler, Diagnostic, Dialect};

const NAN: &str = "raises `NaN`";
const INVALID: &str = "raises `Invalid Arguments`";

impl Compiler {
    /// Warnings of where a rule would answer differently in `jsonlogic` and `jsonlogic-js`, each with
    /// the data that it takes and what to write instead. A [`schema`](Self::schema) makes them exact.
    /// There are none in other dialects, or for a source that is not JSON.
    ///
    /// ```
    /// use rulejit::{Compiler, Dialect};
    ///
    /// let compiler = Compiler::new(Dialect::JsonLogic);
    /// assert_eq!(compiler.dialect_differences(r#"{"==": [{"var": "debt"}, 0]}"#).len(), 1);
    /// assert!(compiler.dialect_differences(r#"{"===": [{"var": "debt"}, 0]}"#).is_empty());
    /// ```
    pub fn dialect_differences(&self, source: &str) -> Vec<Diagnostic> {
        self.differences_in(source, |document| vec![document])
    }

    fn differences_in(&self, source: &str, rules: Rules) -> Vec<Diagnostic> {
        if !matches!(self.dialect, Dialect::JsonLogic | Dialect::JsonLogicJs) {
            return Vec::new();
        }
        let options = Compiler { dialect: Dialect::JsonLogic, ..self.clone() };
        self.with_stack(source, || differences(&options, source, rules)).unwrap_or_default()
    }
}

/// [`Compiler::dialect_differences`] for the rules of a set.
pub fn dialect_differences_in_set(compiler: &Compiler, source: &str) -> Vec<Diagnostic> {
    compiler.differences_in(source, |document| match &document.kind {
        Json::Object(entries) => entries.iter().map(|entry| &entry.value).collect(),
        _ => Vec::new(),
    })
}

/// Finds the rules in a document.
type Rules = fn(&Document) -> Vec<&Document>;

fn differences(options: &Compiler, source: &str, rules: Rules) -> Option<Vec<Diagnostic>> {
    let (mut unheard, file) = options.open(source);
    let document = json::parse(&file, &options.limits, &mut unheard)?;
    let (mut b, mut rows) =
        (Builder::default(), Rows::new(Projection::new(options.schema.clone())));
    let diagnostics = options.open(source).0;
    let mut finder = Finder { types: HashMap::default(), diagnostics, lacking: HashSet::default() };
    for rule in rules(&document) {
        let rule = parse(rule, options, &mut unheard);
        finder.types = Lowering::new(options, &mut b, &mut rows, &mut unheard).types_in(&rule);
        finder.visit(&rule);
    }
    Some(finder.diagnostics.finish().ok()?.1)
}

struct Finder {
    types: HashMap<Span, Type>,
    diagnostics: Diagnostics,
    /// The operators reported as missing from json-logic-js, each of which is reported once.
    lacking: HashSet<&'static str>,
}

/// What is known of an argument.
struct Operand<'e> {
    /// The kinds that it is expected to have, which are fewer than it can if it is untyped.
    ty: Type,
    is_untyped: bool,
    field: Option<&'e str>,
    literal: Option<&'e Json>,
}

impl Operand<'_> {
    /// The start of a sentence about the data for which it is of some kinds; `None` if it is not.
    fn when(&self, kinds: Type) -> Option<String> {
        let kinds = Some(self.ty & kinds).filter(|kinds| !kinds.is_never())?;
        Some(match kinds {
            Type::NULL if self.field.is_some() => self.is("absent or null"),
            _ => self.is(&describe(kinds)),
        })
    }

    fn is(&self, what: &str) -> String {
        match (self.field, self.literal) {
            (Some(field), _) => format!("when `{field}` is {what}"),
            (_, Some(_)) => format!("as an operand is {what}"),
            _ => format!("when an operand is {what}"),
        }
    }

    /// The same for an array, an object, or a string that is not `numeric`.
    fn when_no_number(&self, numeric: fn(&str) -> bool) -> Option<String> {
        let is_numeral = matches!(self.literal, Some(Json::String(text)) if numeric(text));
        let is_word = self.ty.overlaps(Type::STR) && !is_numeral;
        self.when(CONTAINER)
            .or_else(|| is_word.then(|| self.is("a string that is not a decimal number")))
    }

    fn may_be(&self, kinds: Type) -> bool {
        self.is_untyped || self.ty.overlaps(kinds)
    }

    fn may_be_zero(&self) -> bool {
        match self.literal {
            Some(literal) => matches!(literal, Json::Number(0.0) | Json::Bool(false)),
            None => self.may_be(Type::NUM | Type::BOOL),
        }
    }

    /// How to keep it from being null.
    fn default_to(&self, default: &str) -> String {
        match self.field {
            Some(field) => format!("write `{{\"or\": [{{\"var\": {field:?}}}, {default}]}}`"),
            None => format!("give it {default} in place of null"),
        }
    }
}

/// For which data, what `jsonlogic` does, what `jsonlogic-js` does, and what to write instead.
type Difference = (String, &'static str, &'static str, String);

impl Finder {
    fn visit(&mut self, expr: &Expr<'_>) {
        match &expr.kind {
            ExprKind::Literal(document) if document.span != expr.span => {
                self.lacks(expr.span, "preserve")
            }
            ExprKind::Literal(_) => {}
            ExprKind::Array(parts) | ExprKind::Template(_, parts) => {
                parts.iter().for_each(|part| self.visit(part));
            }
            ExprKind::Operation(operation) => {
                self.operation(expr.span, operation);
                operation.arguments.iter().for_each(|argument| self.visit(argument));
            }
        }
    }

    fn lacks(&mut self, span: Span, name: &'static str) {
        if self.lacking.insert(name) {
            self.diagnostics
                .warning(span, format!("`jsonlogic-js` has no operator `{name}`"))
                .with_help("there it fails when it is reached; run this rule as `jsonlogic`");
        }
    }

    fn operation(&mut self, span: Span, operation: &Operation<'_>) {
        let name = operation.operator.name;
        if operation.host.is_some() {
            return;
        }
        if std::ptr::eq(operation.operator, &operators::UNKNOWN) {
            self.diagnostics
                .warning(span, "`jsonlogic` lacks this operator, and refuses the whole rule")
                .with_help("remove it, or run this rule as `jsonlogic-js`");
            return;
        }
        if Semantics::of(Dialect::JsonLogicJs).operator(name).is_none() {
            return self.lacks(span, name);
        }
        let operands: Vec<_> = operation.arguments.iter().map(|it| self.operand(it)).collect();
        let difference = in_form(operation, &operands).or_else(|| in_values(name, &operands));
        if let Some((when, suite, js, help)) = difference {
            let message =
                format!("{when}, `{name}` {suite} in `jsonlogic` but {js} in `jsonlogic-js`");
            self.diagnostics.warning(span, message).with_help(help);
        }
    }

    fn operand<'e>(&self, expr: &Expr<'e>) -> Operand<'e> {
        let ty = self.types.get(&expr.span).copied().unwrap_or(expr.rough_type());
        let read = expr.operation("var").map_or(&[][..], |var| &var.arguments);
        let field = match read.first().and_then(Expr::literal) {
            Some(Json::String(path)) if !path.is_empty() => Some(path.as_str()),
            _ => None,
        };
        let is_untyped = (Type::JSON - Type::NULL).is_within(ty);
        let may_be_absent = read.len() == 1
            && field.is_some_and(|field| !matches!(field, "current" | "accumulator"));
        let expected = if may_be_absent { ty & Type::NULL } else { Type::NEVER };
        Operand {
            ty: if is_untyped { expected } else { ty },
            is_untyped,
            field,
            literal: expr.literal(),
        }
    }
}

/// A difference in how the arguments are written.
fn in_form(operation: &Operation<'_>, operands: &[Operand<'_>]) -> Option<Difference> {
    let (name, count) = (operation.operator.name, operands.len());
    let with_count = || format!("with {count} operand{}", if count == 1 { "" } else { "s" });
    let spreads = match name {
        _ if !operation.bare || operation.operator.takes != Takes::Spread => false,
        "+" | "*" | "min" | "max" | "cat" | "merge" => operands[0].may_be(Type::ARRAY),
        "-" | "/" | "%" | "in" | "substr" | "missing_some" => operands[0].ty.overlaps(Type::ARRAY),
        _ => false,
    };
    let (when, suite, js, help) = match (name, count) {
        _ if spreads => (
            operands[0].is(if name == "merge" { "an array of arrays" } else { "an array" }),
            "takes its elements as the operands",
            "takes it as one operand",
            "write the operands in an array, or use `reduce`",
        ),
        _ if operation.bare && matches!(operation.operator.takes, Takes::Lazy(_)) => (
            "without an array".to_owned(),
            INVALID,
            "takes one operand",
            "write the operands in an array",
        ),
        ("and" | "or", 0) => (with_count(), "is false", "is `undefined`", "write `false`"),
        ("*", 0) => (with_count(), "is 1", "raises `TypeError`", "write `1`"),
        ("/", 1) => (with_count(), "is the reciprocal", "is NaN", "write 1 as its first operand"),
        ("substr", 0) => (with_count(), "is empty", "is \"undefined\"", "give it a string"),
        ("-" | "/" | "%" | "min" | "max", 0) | ("%" | "missing_some", 1) => (
            with_count(),
            INVALID,
            "gives a value or another error",
            "add the operands that it lacks",
        ),
        _ if matches!(operation.operator.takes, Takes::Lazy(fewest) if count < fewest) => (
            with_count(),
            INVALID,
            "takes `undefined` for the rest",
            "add the operands that it lacks",
        ),
        ("-" | "/" | "%", 3..) => {
            (with_count(), "uses all", "uses two", "nest it, two operands at a time")
        }
        ("==" | "!=" | "===" | "!==" | ">" | ">=", 3..) | ("<" | "<=", 4..) => (
            with_count(),
            "tests each adjacent pair",
            "ignores the last",
            "join the pairs with `and`",
        ),
        ("map" | "filter", _)
            if operands[..2].iter().any(|it| matches!(it.literal, Some(Json::Null))) =>
        {
            (
                "with a written null".to_owned(),
                INVALID,
                "gives an array",
                "write `[]` for an empty list",
            )
        }
        _ => return None,
    };
    Some((when, suite, js, help.to_owned()))
}

/// A difference for some values of the operands.
fn in_values(name: &str, operands: &[Operand<'_>]) -> Option<Difference> {
    let mut pairs =
        operands.windows(2).flat_map(|pair| [(&pair[0], &pair[1]), (&pair[1], &pair[0])]);
    match (name, operands) {
        ("==" | "!=" | "<" | "<=" | ">" | ">=", _) => {
            pairs.find_map(|(x, y)| in_comparison(name, x, y))
        }
        ("===" | "!==", _) => pairs.find_map(|(x, y)| by_identity(x, y.may_be(x.ty & CONTAINER))),
        ("in", [needle, haystack, ..]) => {
            let is_container =
                |item: &json::Document| matches!(item.kind, Json::Array(_) | Json::Object(_));
            let has_containers = match haystack.literal {
                Some(Json::Array(items)) => items.iter().any(is_container),
                _ => haystack.may_be(Type::ARRAY),
            };
            by_identity(needle, has_containers)
        }
        ("+" | "*", _) => operands.iter().find_map(in_sum),
        ("-" | "/" | "%", _) => operands.iter().find_map(in_difference).or_else(|| {
            let divisor = operands.get(1).filter(|it| name != "-" && it.may_be_zero())?;
            let when =
                divisor.is(if divisor.ty.overlaps(Type::NULL) { "0, absent or null" } else { "0" });
            Some((
                when,
                NAN,
                "gives Infinity or NaN",
                "test the divisor with `if` first".to_owned(),
            ))
        }),
        ("min" | "max", _) => operands.iter().find_map(|operand| {
            let is_null = operand.ty - Type::NUM == Type::NULL;
            let help =
                if is_null { operand.default_to("0") } else { "give it only numbers".to_owned() };
            Some((operand.when(Type::JSON - Type::NUM)?, INVALID, "converts it", help))
        }),
        ("substr", [text, ..]) => {
            Some((text.when(Type::NULL)?, "cuts \"\"", "cuts \"null\"", text.default_to("\"\"")))
        }
        ("all" | "some" | "none", [list, ..]) => {
            let js = if name == "none" { "is true" } else { "is false" };
            Some((list.when(Type::JSON - Type::ARRAY)?, INVALID, js, list.default_to("[]")))
        }
        ("var" | "missing", _) => {
            let paths = operands.iter().take(if name == "var" { 1 } else { usize::MAX });
            let key = paths
                .filter_map(|path| match path.literal {
                    Some(Json::String(path)) => path.rsplit('.').next(),
                    _ => None,
                })
                .find(|key| js::heirs(key).overlaps(Type::OBJECT))?;
            let when = format!("when the data has no `{key}`");
            Some((
                when,
                "finds nothing",
                "finds an inherited function",
                "rename the field".to_owned(),
            ))
        }
        _ => None,
    }
}

fn in_comparison(name: &str, operand: &Operand<'_>, other: &Operand<'_>) -> Option<Difference> {
    let is_equality = matches!(name, "==" | "!=");
    if let Some(when) = operand.when(Type::NULL).filter(|_| is_equality && other.may_be_zero()) {
        let when = match other.literal {
            Some(_) => when,
            None if operand.literal.is_some() => other.is("0 or false"),
            None => format!("{when} and the other operand is 0 or false"),
        };
        let (suite, js) =
            if name == "==" { ("is true", "is false") } else { ("is false", "is true") };
        return Some((when, suite, js, format!("write `{name}=`, which converts nothing")));
    }
    let when = if other.ty.overlaps(Type::NUM | Type::BOOL) {
        operand.when_no_number(|text| numbers::parse(text).is_some())
    } else {
        operand.when(CONTAINER).filter(|_| !is_equality || other.may_be(Type::JSON - Type::NULL))
    };
    let help = if is_equality {
        format!("write `{name}=`, which converts nothing")
    } else {
        "compare two numbers or two strings".to_owned()
    };
    Some((when?, NAN, "gives a boolean", help))
}

fn by_identity(operand: &Operand<'_>, meets_its_like: bool) -> Option<Difference> {
    let when = operand.when(CONTAINER).filter(|_| meets_its_like)?;
    Some((when, "compares its content", "compares its identity", "compare its fields".to_owned()))
}

/// Of `+` and `*`, which json-logic-js converts with `parseFloat`.
fn in_sum(operand: &Operand<'_>) -> Option<Difference> {
    if let Some(when) = operand.when(Type::NULL) {
        return Some((when, "counts it as 0", "gives NaN", operand.default_to("0")));
    }
    if let Some(when) = operand.when(Type::BOOL) {
        let help = "write `{\"if\": [..., 1, 0]}`".to_owned();
        return Some((when, "counts it as 0 or 1", "gives NaN", help));
    }
    let when = operand.when_no_number(|text| text.trim().parse().is_ok_and(f64::is_finite))?;
    Some((
        when,
        "converts all of it or raises `NaN`",
        "reads a leading number",
        "give it a number".to_owned(),
    ))
}

fn in_difference(operand: &Operand<'_>) -> Option<Difference> {
    let when = operand.when_no_number(|text| numbers::parse(text).is_some())?;
    Some((when, NAN, "gives a number or NaN", "give it a number".to_owned()))
}
