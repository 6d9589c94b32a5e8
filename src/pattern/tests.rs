use bumpalo::Bump;
use rulejit_jit::ir::Program;

use super::*;
use crate::runtime::Environment;

fn with_limits<R>(limits: &Limits, work: impl FnOnce(&mut Context<'_>) -> R) -> R {
    let (program, environment, arena) = (Program::default(), Environment::default(), Bump::new());
    work(&mut Context::new(&program, limits, &environment, &arena))
}

fn with_context<R>(work: impl FnOnce(&mut Context<'_>) -> R) -> R {
    with_limits(&Limits::default(), work)
}

fn compile(source: impl AsRef<[u8]>) -> Result<Pattern, PatternError> {
    Pattern::new(source.as_ref(), Flags::default(), &Limits::default())
}

/// The bounds of the groups, after checking that every other way to run the pattern agrees.
fn bounds(pattern: &Pattern, subject: &[u8]) -> Option<Vec<usize>> {
    let place = format!("/{}/ on \"{}\"", pattern.0.source.escape_ascii(), subject.escape_ascii());
    with_context(|cx| {
        let slots = pattern.slots(cx).unwrap();
        let found = pattern.search(cx, subject, 0, slots).expect(&place);
        let bounds = found.then(|| slots[..2 * pattern.groups()].to_vec());
        assert_eq!(pattern.is_match(cx, subject).unwrap(), found, "is_match, {place}");
        if let Some(literals) = pattern.literals() {
            assert_eq!(literals.iter().any(|it| it.is_in(subject)), found, "literals, {place}");
        }
        if let Some(automaton) = pattern.automaton_for(subject) {
            let mut slots = vec![UNSET; 2 * pattern.groups()];
            assert_eq!(automaton.search(cx, subject, 0, &mut slots).unwrap(), found, "{place}");
            if let Some(bounds) = &bounds {
                let exact = if pattern.0.same_groups { slots.len() } else { 1 };
                assert_eq!(slots[..exact], bounds[..exact], "automaton, {place}");
            }
        }
        bounds
    })
}

impl Literal {
    fn is_in(&self, subject: &[u8]) -> bool {
        match self.position {
            Position::Whole => subject == self.bytes,
            Position::Prefix => subject.starts_with(&self.bytes),
            Position::Suffix => subject.ends_with(&self.bytes),
            Position::Anywhere => memchr::memmem::find(subject, &self.bytes).is_some(),
        }
    }
}

/// The groups between `|`, with `-` for one that took no part; or `no`.
fn groups(source: &str, subject: &[u8]) -> String {
    let Some(bounds) = bounds(&compile(source).unwrap(), subject) else { return "no".to_owned() };
    let group = |&[start, end]: &[usize; 2]| {
        subject.get(start..end).map_or("-".to_owned(), |text| text.escape_ascii().to_string())
    };
    bounds.as_chunks().0.iter().map(group).collect::<Vec<_>>().join("|")
}

#[test]
fn patterns_mean_what_they_do_in_pcre() {
    let cases: &[(&str, &[u8], &str)] = &[
        (r"\<\/\-\_\ \>", b"</-_ >", "</-_ >"),
        (r"a{,2}b{x}{", b"a{,2}b{x}{", "a{,2}b{x}{"),
        (r"[[a]+]", b"[a]", "[a]"),
        (r"[a&&b~~]+", b"a&~b", "a&~b"),
        (r"[]a][^]a]", b"]]b", "]b"),
        (r"[\w-.]+[a-]", b"a-.-", "a-.-"),
        (r"[--/]+", b",-./0", "-./"),
        (r"\Qa.*\E+[\Q^]\E]", b"a.**]", "a.**]"),
        (r"\h\H\v\V\N\R", b"\xa0a\x85bc\r\n", r"\xa0a\x85bc\r\n"),
        (
            r"\e\101\0\x4\x{41}\o{101}\cA[\b\1]",
            b"\x1bA\0\x04AA\x01\x08",
            r"\x1bA\x00\x04AA\x01\x08",
        ),
        (r"(a)\11\1", b"a\ta", r"a\ta|a"),
        (r"(?<x>a)(?'y'b)(?P<z>c)\k<x>\k{y}(?P=z)\g{-1}\g2", b"abcabccb", "abcabccb|a|b|c"),
        (r"^.$", "é".as_bytes(), "no"),
        (r"^é+$", b"\xc3\xa9\xa9", r"\xc3\xa9\xa9"),
        (r"\w|\d|\s|\b", "é٣".as_bytes(), "no"),
        (r"(?i)\xe9|k", b"\xc9\xe2\x84\xaa", "no"),
        (r"(?i)[^a][[:upper:]]", b"Abb", "bb"),
        (r"\p{Lu}\PL\p{^N}", b"\xc91a", r"\xc91a"),
        (r"(a(?i)b|c)d", b"CD Cd", "Cd|C"),
        ("(?x) a + # one\n [ ] \\  b(?#two)", b"aa  b", "aa  b"),
        (r"(?U)(a+)(a+?)", b"aaa", "aaa|a|aa"),
        (r"(?|(a)|(b))(c)(?n)(d)", b"bcd", "bcd|b|c"),
        (r"^(<)?a(?(1)>|!)", b"a!", "a!|-"),
        (r"a(b|$)", b"a\n", "a|"),
        (r"a$", b"a\n\n", "no"),
        (r"a\Z\n", b"a\n", r"a\n"),
        (r"a\z", b"a\n", "no"),
        (r"(?s)(.*)$", b"a\n", r"a\n|a\n"),
        (r"(?m)^$", b"a\n", "no"),
        (r"(?m)^b$", b"a\nb\nc", "b"),
        (r"(a|)*b", b"aab", "aab|"),
        (r"(?:(a)|b)*", b"ab", "ab|a"),
        (r"a?a|a?ab", b"aab", "aa"),
        (r"a??b|a??a", b"ab", "ab"),
        (r"a++a|(?>ab|a)b", b"aaab", "no"),
        (r"(?<=a|bc)(?<!xa)d(?=(e))(?!ef)", b"xade bcde", "d|e"),
        (r"(?<=^a{1,3})b", b"aab", "b"),
        (r"(?!(a)b)a", b"ac", "a|-"),
        (r"^(a\1?){3}$", b"aaaaaa", "aaaaaa|aaa"),
        (r"a\Kb", b"ab", "b"),
        (r"[[:<:]]b.[[:>:]]", b"abc bcd be", "be"),
    ];
    for &(source, subject, expected) in cases {
        assert_eq!(groups(source, subject), expected, "/{source}/");
    }
}

#[test]
fn a_bad_pattern_is_refused_with_its_cause() {
    let cases = [
        ("a(b", "missing `)`"),
        ("a)", "closes nothing"),
        ("[a", "not closed"),
        ("*a", "nothing to repeat"),
        ("a**", "nothing to repeat"),
        ("^*", "nothing to repeat"),
        ("a{2,1}", "out of order"),
        ("[b-a]", "out of order"),
        ("a{70000}", "above 65535"),
        ("a\\", "ends with"),
        (r"\y", "not a supported escape"),
        (r"\x{100}", "above 255"),
        (r"(a)\2", "no such group"),
        (r"\k<x>", "no such group"),
        ("(?<x>a)(?<x>b)", "two groups"),
        ("(?<=a+)b", "must be limited"),
        ("[:alpha:]", "goes inside a class"),
        ("[[:alfa:]]", "unknown POSIX class"),
        (r"\p{Nope}", "unknown property"),
        ("(?z)", "unknown option"),
        ("(a(?1)?)", "recursion"),
        ("(*UTF8)a", "verbs"),
        ("(?:a{1000}){1000}", "regex_size"),
        ("(?:(?:(?:){60000}){60000}){60000}", "regex_size"),
        (&"a".repeat(200_000), "regex_size"),
        (&"(".repeat(10_000), "nested"),
    ];
    for (source, cause) in cases {
        let error = compile(source).err().unwrap_or_else(|| panic!("/{source}/ was accepted"));
        assert!(error.message.contains(cause), "/{source}/: {error}");
    }
}

fn random_pattern(rng: &mut fastrand::Rng, depth: u32) -> String {
    let item = |rng: &mut fastrand::Rng| {
        let atom = match rng.u8(..10) {
            0 | 1 => {
                return rng
                    .choice(["^", "$", "$", r"\b", r"\z", "(?m)", "(?s)"])
                    .unwrap()
                    .to_owned();
            }
            2 | 3 if depth > 0 => {
                format!("{}{})", rng.choice(["(", "(?:"]).unwrap(), random_pattern(rng, depth - 1))
            }
            _ => rng.choice(["a", "a", "b", "b", ".", r"\n", "[ab]", "[^a]"]).unwrap().to_owned(),
        };
        atom + rng.choice(["", "", "", "", "", "*", "+", "?", "*?", "??", "{2}", "{1,2}"]).unwrap()
    };
    let branch = |rng: &mut fastrand::Rng| (0..rng.u8(..4)).map(|_| item(rng)).collect::<String>();
    (0..rng.u8(1..3)).map(|_| branch(rng)).collect::<Vec<_>>().join("|")
}

#[test]
fn the_engines_agree_on_random_patterns() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..100 {
        let mut patterns: Vec<_> =
            (0..5).map(|_| compile(random_pattern(&mut rng, 2)).unwrap()).collect();
        patterns.sort_by_key(|pattern| !PatternSet::admits(pattern));
        let members = patterns.iter().filter(|pattern| PatternSet::admits(pattern)).count();
        let set = PatternSet::new(&patterns[..members]).unwrap();
        for length in [0, 1, 1, 2, 2, 3, 4, 6, 40] {
            let subject: Vec<_> = (0..length).map(|_| *rng.choice(b"aab\n").unwrap()).collect();
            let found: Vec<_> = patterns.iter().map(|it| bounds(it, &subject).is_some()).collect();
            let first = with_context(|cx| set.first(cx, &subject)).unwrap();
            assert_eq!(first, found[..members].iter().position(|&found| found));
        }
    }
}

#[test]
fn a_match_is_found_at_every_place_of_a_longer_subject() {
    let cases = [
        ("(?i)bot|crawler|spider", "sPiDer", "spidar"),
        (r"(?i)(<|%3c)script", "%3CScript", "%3Cscrip"),
        (r"\bkey\d+", "key7", "_key7"),
        (r"a?bcd\d|wxyz$", "bcd1", "wxyz!"),
        (r"@\[\x00\xff+", "@[\0\u{ff}", "`{ \u{ff}"),
    ];
    for (source, hit, miss) in cases {
        let pattern = compile(source).unwrap();
        let margins = (0..40).chain([120, 250]);
        for (before, after) in margins.flat_map(|before| (0..20).map(move |after| (before, after)))
        {
            for (text, matches) in [(hit, true), (miss, false)] {
                let text = "-".repeat(before) + text + &"-".repeat(after);
                let subject = Vec::from_iter(text.chars().map(|it| it as u8));
                assert_eq!(bounds(&pattern, &subject).is_some(), matches, "{source} on {text:?}");
            }
        }
    }
}

#[test]
fn a_large_set_gives_the_first_match() {
    let source = |index| format!(r"^/section/{index}\d*/(page|item)$");
    let patterns: Vec<_> = (0..1000).rev().map(|index| compile(source(index)).unwrap()).collect();
    let set = PatternSet::new(&patterns).unwrap();
    for (subject, first) in
        [("/section/9991/item", Some(0)), ("/section/42/page", Some(957)), ("/", None)]
    {
        assert_eq!(with_context(|cx| set.first(cx, subject.as_bytes())).unwrap(), first);
    }
}

#[test]
fn only_simple_patterns_are_literals() {
    let literals = |source| {
        let show = |it: &Literal| format!("{:?} {}", it.position, it.bytes.escape_ascii());
        compile(source)
            .unwrap()
            .literals()
            .map(|all| all.iter().map(show).collect::<Vec<_>>().join(", "))
    };
    assert_eq!(literals(r"^/api/.*").unwrap(), "Prefix /api/");
    assert_eq!(literals(r"\.jpe?g\z").unwrap(), "Suffix .jpeg, Suffix .jpg");
    assert_eq!(literals(r"^/a(/|$)").unwrap(), r"Prefix /a/, Whole /a\n, Whole /a");
    assert_eq!(literals(r".*bot").unwrap(), "Anywhere bot");
    assert_eq!([literals("^.*bot"), literals("a|b|c|d"), literals(r"^\d")], [None, None, None]);
}

#[test]
fn a_regular_pattern_takes_linear_steps_and_never_gives_up() {
    let subject = [&b"a".repeat(20_000)[..], b"!b\n"].concat();
    let limits = Limits { steps: 100 * subject.len() as u64, ..Limits::default() };
    for (source, group) in
        [("^(a+)+$", None), ("(a|aa)*c|(b)$", Some(&b"b"[..])), ("(.*)(.*)(.*)x", None)]
    {
        let pattern = compile(source).unwrap();
        assert!(!pattern.may_give_up());
        with_limits(&limits, |cx| {
            let subject = cx.copy(&subject).unwrap();
            assert_eq!(pattern.is_match(cx, subject).unwrap(), group.is_some());
            assert_eq!(pattern.captures(cx, subject, 0).unwrap().and_then(|it| it.get(2)), group);
        });
    }
}

#[test]
fn backtracking_ends_at_the_nearer_limit() {
    let (pattern, subject) = (compile(r"^(a|a)+\1$").unwrap(), [&[b'a'; 50][..], b"!"].concat());
    let limit = |limits| with_limits(&limits, |cx| pattern.is_match(cx, &subject)).unwrap_err();
    assert!(gave_up(limit(Limits { regex_backtracking: 10_000, ..Limits::default() })));
    assert!(limit(Limits { steps: 10_000, ..Limits::default() }).0.message.contains("`steps`"));
}

#[test]
fn templates_insert_groups() {
    use {Replace::*, Template::*};
    let cases = [
        ("(a)(x)?", "banana", Backslash(br"[\0\15\2\{1}\\\q$1&\"), First, r"b[aa5a\q$1&\nana"),
        ("(a)", "banana", Dollar(br"$0${1}$15$$$x\1$"), First, r"baa$$x\1$nana"),
        ("b*", "abc", Backslash(b"-"), All, "-a--c-"),
        (r"^a|\bb|(?<=c)c", "aabb bccc", Dollar(b"-"), All, "-abb -c--"),
    ];
    for (source, subject, template, which, expected) in cases {
        with_context(|cx| {
            let result = compile(source).unwrap().replace(cx, subject.as_bytes(), template, which);
            assert_eq!(str::from_utf8(result.unwrap()), Ok(expected));
        });
    }
}

#[test]
fn a_replacement_cannot_outgrow_the_memory() {
    let limits = Limits { memory: 100_000, ..Limits::default() };
    let template = Template::Dollar(&[b'x'; 1000]);
    let result = with_limits(&limits, |cx| {
        compile("").unwrap().replace(cx, &[b'a'; 1000], template, Replace::All).map(<[u8]>::len)
    });
    assert!(result.unwrap_err().0.message.contains("`memory`"));
}

#[test]
fn unicode_patterns_match_code_points() {
    let compile = |source| Pattern::unicode(source, &Limits::default());
    for (source, subject, expected) in [
        (r"^(?i)é.\w$", "Éñß", true),
        (r"\bñ", "añ", false),
        ("a$", "a\n", false),
        (r"^\B", "é", false),
    ] {
        let found = with_context(|cx| compile(source).unwrap().is_match(cx, subject.as_bytes()));
        assert_eq!(found.unwrap(), expected, "/{source}/");
    }
    assert!(compile("(?=a)").err().unwrap().message.contains("look-around"));
    assert_eq!(compile(r"(?:\w{1000}){1000}").err(), Some(PatternError::too_large()));
}

#[test]
fn the_cache_keeps_patterns_apart_and_is_bounded() {
    with_context(|cx| {
        let mut get = |source: &str, caseless| {
            let syntax = Syntax::Pcre(Flags { caseless, ..Flags::default() });
            cached(cx, source.as_bytes(), syntax).unwrap().unwrap()
        };
        let first = get("a", false);
        assert!(Arc::ptr_eq(&first.0, &get("a", false).0));
        assert!(!Arc::ptr_eq(&first.0, &get("a", true).0));
        (0..200).for_each(|index| drop(get(&index.to_string(), false)));
        assert_eq!(Arc::strong_count(&first.0), 1);
    });
}

#[test]
fn a_rule_cannot_multiply_the_size_limit() {
    let (limits, mut budget) =
        (Limits { regex_size: 1000, ..Limits::default() }, Budget::default());
    let mut compile = |source: &[u8]| budget.compile(source, Flags::default(), &limits).err();
    let refused = (0..30).find_map(|_| compile(b"(?:ab){300}")).unwrap();
    assert!(refused.message.contains("together"), "{refused}");
    assert_eq!(compile(br"^/plain/(\d+)$"), None);
}

#[test]
fn the_deepest_patterns_fit_a_small_stack() {
    let nested = |open: &str, close: &str, depth| open.repeat(depth) + "a" + &close.repeat(depth);
    let run = move || {
        assert!(bounds(&compile(nested("(x|y?", ")*", 64)).unwrap(), &[b'a'; 40]).is_some());
        assert!(bounds(&compile(nested("(?=x|y?", ")", 64)).unwrap(), b"a").is_some());
        let pattern = Pattern::unicode(&nested("(", ")?", 63), &Limits::default()).unwrap();
        assert!(with_context(|cx| pattern.is_match(cx, b"a")).unwrap());
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(run).unwrap().join().unwrap();
}

#[test]
fn choices_that_outgrow_the_memory_name_that_limit_or_go_to_the_automaton() {
    let limits = Limits { memory: 10_000, ..Limits::default() };
    let search = |source| {
        let (pattern, subject) = (compile(source).unwrap(), b"ab".repeat(1000));
        with_limits(&limits, |cx| {
            let slots = pattern.slots(cx)?;
            pattern.search(cx, &subject, 0, slots)
        })
    };
    assert!(search("^(a|b)*$").unwrap());
    let limit = search("^(?=a)(a|b)*$").unwrap_err();
    assert!(!gave_up(limit) && limit.0.message.contains("`memory`"));
}
