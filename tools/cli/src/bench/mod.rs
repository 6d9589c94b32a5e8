//! `rulejit bench`: the JIT beside the interpreter, on the user's own records.

mod summary;
mod timing;

use std::hint::black_box;
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use clap::Args;
use rulejit::{Backend, Compiler, EvalError, Prepared};

use self::summary::{Pair, Summary};
use self::timing::Timing;
use crate::failure::{Failure, print, say};
use crate::figures::counted;
use crate::input::{Layout, RecordError, Records, Visitor};
use crate::loaded::Loaded;
use crate::options::{RuleOptions, Source};

/// The records are held in memory, three times over, so only the start of a long input is used.
const MOST_BYTES: usize = 256 << 20;
const MOST_RECORDS: usize = 100_000;

/// Times the JIT beside the interpreter on your records
///
/// It first checks that the two agree on every record. Then it shows the time per record of each,
/// with the input prepared beforehand and from JSON text, and what compiling costs.
#[derive(Args)]
#[command(
    override_usage = "rulejit bench [OPTIONS] RULE INPUT\n       rulejit bench [OPTIONS] -e TEXT INPUT",
    after_help = "Example:\n  rulejit bench --schema order.schema.json discount.json orders.jsonl",
    mut_arg("backend", |backend| backend.hide(true))
)]
pub struct Bench {
    /// The rule's file, then a file of JSON or JSON Lines; `-` is standard input
    #[arg(value_name = "RULE, INPUT")]
    files: Vec<PathBuf>,

    /// The rule's text, in place of its file
    #[arg(short = 'e', value_name = "TEXT", allow_hyphen_values = true)]
    text: Option<String>,

    /// Takes the elements of a top-level array as the records
    #[arg(long)]
    each: bool,

    /// Prints one JSON object
    #[arg(long)]
    json: bool,

    /// About how long to measure for
    #[arg(long, value_name = "SECONDS", default_value = "1.5", value_parser = parse_seconds)]
    time: Duration,

    #[command(flatten)]
    options: RuleOptions,
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("expected a number of seconds")
}

impl Bench {
    pub fn run(mut self) -> Result<(), Failure> {
        let source = Source::take(self.text.take(), &mut self.files)?;
        if self.files.is_empty() {
            return Err(Failure::Usage("no records: name their file after the rule".into()));
        }
        let (compiler, is_set) = (self.options.compiler(&source)?, self.options.set);
        let compilers = Pair { jit: Backend::Jit, interp: Backend::Interpreter }
            .map(|&backend| compiler.clone().backend(backend));
        let loaded = Pair {
            jit: Loaded::new(&compilers.jit, &source, &self.options)?,
            interp: Loaded::compile(&compilers.interp, &source, is_set)?,
        };

        // They can be expected to agree only on one clock and one sequence of random numbers.
        let now = self.options.now.unwrap_or_else(SystemTime::now);
        let seed = self.options.seed.unwrap_or(0);
        let repeatable = |compiler: &Compiler| compiler.clone().clock(move || now).seed(seed);
        let checked = compilers
            .try_map(|compiler| Loaded::compile(&repeatable(compiler), &source, is_set))?;
        let sample = self.sample(checked)?;

        let summary = Summary {
            name: source.name(),
            records: sample.records.len(),
            fallbacks: sample.loaded.jit.fallbacks(),
            compile: compilers.try_map(|compiler| compile_time(compiler, &source, is_set))?,
            times: measure(&loaded, &sample.records, self.time)?,
        };
        print(if self.json { summary.to_json() } else { summary.to_string() })?;
        Failure::after(u8::from(sample.failed > 0))
    }

    /// The records that can be evaluated, on all of which the back ends agree.
    fn sample(&self, loaded: Pair<Loaded>) -> Result<Sample, Failure> {
        let layout = if self.each { Layout::Elements } else { Layout::Sequence };
        let mut input = Records::new(self.files.clone(), layout, self.options.limits().record_size);
        let mut batch = input.batch();
        let mut sample = Sample { loaded, records: Vec::new(), failed: 0, disagreement: None };
        let mut bytes = 0;
        while input.read(&mut batch)? {
            if bytes > MOST_BYTES || sample.records.len() >= MOST_RECORDS {
                let records = counted(sample.records.len() as u64, "record");
                say(format_args!("note: only the first {records} are timed"));
                break;
            }
            bytes += batch.size;
            sample.loaded.jit.missed_each(&batch).into_iter().for_each(say);
            batch.visit(&mut sample);
            if let Some((line, answers)) = &sample.disagreement {
                say(format_args!(
                    "error: {}:{line}: the back ends disagree, which is a bug in rulejit\n  \
                     jit:    {}\n  interp: {}",
                    batch.file(),
                    answers.jit,
                    answers.interp
                ));
                return Err(Failure::Reported(1));
            }
        }
        if sample.failed > 0 {
            say(format_args!(
                "note: {} failed, and will not be timed",
                counted(sample.failed, "record")
            ));
        }
        match (sample.records.len(), sample.failed) {
            (0, 0) => Err(Failure::Usage("the input holds no record".into())),
            (0, _) => Err(Failure::Reported(1)),
            _ => Ok(sample),
        }
    }
}

struct Sample {
    loaded: Pair<Loaded>,
    records: Vec<Box<[u8]>>,
    failed: u64,
    /// The first line on which the answers differ.
    disagreement: Option<(u64, Pair<String>)>,
}

impl Visitor for Sample {
    fn record(&mut self, text: &[u8], line: u64) -> Result<(), EvalError> {
        let answers = self.loaded.map(|loaded| {
            let mut answer = Vec::new();
            loaded.answer(text, &mut answer).map(|_| answer)
        });
        if answers.jit != answers.interp {
            let shown = answers.map(|answer| match answer {
                Ok(answer) => String::from_utf8_lossy(answer).into_owned(),
                Err(error) => error.to_json().to_string(),
            });
            self.disagreement.get_or_insert((line, shown));
        }
        answers.interp.map(|_| self.records.push(text.into()))
    }

    fn failed(&mut self, error: RecordError) {
        const MOST_SHOWN: u64 = 10;
        self.failed += 1;
        if self.failed <= MOST_SHOWN {
            say(format_args!("error: {}", error.message));
        }
    }
}

/// The median of a few compilations, in nanoseconds.
fn compile_time(compiler: &Compiler, source: &Source, is_set: bool) -> Result<f64, Failure> {
    let (start, mut times) = (Instant::now(), Vec::new());
    while times.is_empty() || times.len() < 15 && start.elapsed() < Duration::from_millis(200) {
        let start = Instant::now();
        let _loaded = Loaded::compile(compiler, source, is_set)?;
        times.push(start.elapsed().as_nanos() as f64);
    }
    Ok(Timing::of(times).median)
}

/// The times per record with the input prepared, and from text.
fn measure(
    loaded: &Pair<Loaded>,
    records: &[Box<[u8]>],
    time: Duration,
) -> Result<[Pair<Timing>; 2], Failure> {
    let prepare = |loaded: &Loaded| -> Result<Vec<Prepared>, EvalError> {
        records.iter().map(|record| loaded.prepare(record)).collect()
    };
    let prepared = loaded.try_map(prepare).map_err(|error| {
        say(format_args!("error: a record cannot be prepared: {error}"));
        Failure::Reported(1)
    })?;
    let texts: Vec<&[u8]> = records.iter().map(|record| &**record).collect();
    let [jit, interp, jit_from_text, interp_from_text] = timing::race(
        [
            &|| decide_all(&loaded.jit, &prepared.jit),
            &|| decide_all(&loaded.interp, &prepared.interp),
            &|| decide_all(&loaded.jit, &texts),
            &|| decide_all(&loaded.interp, &texts),
        ],
        records.len(),
        time,
    );
    Ok([Pair { jit, interp }, Pair { jit: jit_from_text, interp: interp_from_text }])
}

/// Goes through all the records, so that their branches are not trivially predicted.
fn decide_all<I>(loaded: &Loaded, inputs: &[I])
where
    for<'a> &'a I: rulejit::Input,
{
    let mut found = rulejit::Matches::default();
    black_box(
        inputs.iter().filter(|&input| matches!(loaded.decide(input, &mut found), Ok(true))).count(),
    );
}
