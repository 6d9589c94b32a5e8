//! `rulejit eval`: a rule over a stream of records.

mod pipeline;
mod progress;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};
use indicatif::{DecimalBytes, HumanCount};
use rulejit::Backend;

use self::pipeline::Totals;
use crate::explain::Form;
use crate::failure::{Failure, say};
use crate::figures::duration;
use crate::input::{self, Layout, Records};
use crate::loaded::Loaded;
use crate::options::{RuleOptions, Source};

/// Evaluates a rule on each record, and prints one line of JSON for each
///
/// The results are in the order of the records. A record that fails prints {"error":{...}} in its
/// place, and its file and line on standard error; the rest still run.
#[derive(Args)]
#[command(
    override_usage = "rulejit eval [OPTIONS] RULE [INPUT]...\n       \
                      rulejit eval [OPTIONS] -e TEXT [INPUT]...",
    after_help = r#"Examples:
  rulejit eval discount.json orders.jsonl
  echo '{"age": 25}' | rulejit eval -e '{">=": [{"var": "age"}, 18]}'
  echo '{"url": "/admin"}' | rulejit eval edge.vcl"#
)]
pub struct Eval {
    /// The rule's file, then files of JSON or JSON Lines; `-` or none is standard input
    #[arg(value_name = "RULE, INPUT")]
    files: Vec<PathBuf>,

    /// The rule's text, in place of its file
    #[arg(short = 'e', value_name = "TEXT", allow_hyphen_values = true)]
    text: Option<String>,

    /// Takes the elements of a top-level array as the records
    #[arg(long)]
    each: bool,

    /// Shows each condition's value, what was skipped and what decided, in place of the bare result
    #[arg(long, value_name = "FORM", num_args = 0..=1, require_equals = true, default_missing_value = "text")]
    explain: Option<Form>,

    /// The most threads to use [default: one for each core]
    #[arg(short = 'j', long, value_name = "N")]
    threads: Option<NonZeroUsize>,

    /// Ends with counts of records, failures and fallbacks, and timings, on standard error
    #[arg(long)]
    stats: bool,

    #[command(flatten)]
    options: RuleOptions,
}

impl Eval {
    pub fn run(mut self) -> Result<(), Failure> {
        let is_form = |file: &&PathBuf| {
            file.to_str().is_some_and(|it| Form::from_str(it, false).is_ok()) && !file.exists()
        };
        if let Some(form) = self.explain.and(self.files.iter().find(is_form)) {
            let form = form.display();
            return Err(Failure::Usage(format!(
                "there is no file `{form}`; the option is --explain={form}"
            )));
        }
        let source = Source::take(self.text, &mut self.files)?;
        if source.path.as_deref().is_some_and(input::is_stdin) && self.files.is_empty() {
            return Err(Failure::Usage(
                "the rule is on standard input, so name the records' file".into(),
            ));
        }
        let start = Instant::now();
        let loaded = Loaded::new(&self.options.compiler(&source)?, &source, &self.options)?;
        let compiling = start.elapsed();

        let layout = if self.each { Layout::Elements } else { Layout::Sequence };
        let records = Records::new(self.files, layout, self.options.limits().record_size);
        let threads = self.threads.or_else(|| thread::available_parallelism().ok());
        let totals =
            pipeline::run(loaded.clone(), self.explain, records, threads.map_or(1, usize::from))?;
        if self.stats {
            show_stats(&loaded, &totals, compiling, start.elapsed() - compiling);
        }
        Failure::after(totals.status)
    }
}

fn show_stats(loaded: &Loaded, totals: &Totals, compiling: Duration, running: Duration) {
    let per_second = |count: u64| (count as f64 / running.as_secs_f64()) as u64;
    let backend = if loaded.backend() == Backend::Jit { "jit" } else { "interp" };
    let rate = format!(
        "{} records/s, {}/s",
        HumanCount(per_second(totals.records)),
        DecimalBytes(per_second(totals.bytes))
    );
    for (name, value) in [
        ("records", totals.records.to_string()),
        ("failed", totals.failed.to_string()),
        ("fallbacks", loaded.fallbacks().to_string()),
        ("backend", backend.to_owned()),
        ("threads", totals.threads.to_string()),
        ("compile", duration(compiling.as_nanos() as f64)),
        ("run", format!("{} ({rate})", duration(running.as_nanos() as f64))),
    ] {
        say(format_args!("{:11}{value}", format!("{name}:")));
    }
}
