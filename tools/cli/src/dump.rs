//! `rulejit dump`: a rule at any stage of its compilation.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use rulejit::{Compiler, Emit, Target};

use crate::failure::{Failure, print};
use crate::options::{RuleOptions, Source};

/// Shows a rule's machine code, or an earlier stage of its compilation
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rulejit dump --schema order.schema.json discount.json\n  \
                  rulejit dump --target aarch64 --emit bin -o edge.bin edge.vcl",
    mut_arg("backend", |backend| backend.hide(true))
)]
pub struct Dump {
    /// The rule's file
    #[arg(value_name = "RULE", required_unless_present = "text", conflicts_with = "text")]
    file: Option<PathBuf>,

    /// The rule's text, in place of its file
    #[arg(short = 'e', value_name = "TEXT", allow_hyphen_values = true)]
    text: Option<String>,

    /// The stage to show
    #[arg(long, value_enum, default_value = "asm")]
    emit: Stage,

    /// The architecture to compile for [default: the host's]
    #[arg(long, value_enum)]
    target: Option<Architecture>,

    /// Writes to a file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    options: RuleOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum Stage {
    /// The syntax tree
    Ast,
    /// The typed IR, which the interpreter runs too
    Ir,
    /// Cranelift's IR
    Clif,
    /// The instructions, beside the pieces of the rule that they came from
    Asm,
    /// The raw machine code
    Bin,
}

#[derive(Clone, Copy, ValueEnum)]
enum Architecture {
    #[value(name = "x86_64", aliases = ["x86-64", "amd64"])]
    X86_64,
    #[value(alias = "arm64")]
    Aarch64,
}

impl Dump {
    pub fn run(self) -> Result<(), Failure> {
        let emit = match self.emit {
            Stage::Ast => Emit::Ast,
            Stage::Ir => Emit::Ir,
            Stage::Clif => Emit::Clif,
            Stage::Asm => Emit::Asm,
            Stage::Bin => Emit::Bin,
        };
        let target = match self.target {
            None => Target::default(),
            Some(Architecture::X86_64) => Target::X86_64,
            Some(Architecture::Aarch64) => Target::Aarch64,
        };
        if emit == Emit::Bin && self.output.is_none() && io::stdout().is_terminal() {
            return Err(Failure::Usage("machine code would garble a terminal; use -o FILE".into()));
        }
        let source = Source::take(self.text, &mut Vec::from_iter(self.file))?;
        let dump = if self.options.set { Compiler::dump_set } else { Compiler::dump };
        let dump = dump(&self.options.compiler(&source)?, &source.text, emit, target)
            .map_err(|error| self.options.refusal(&source, error.into()))?;
        match self.output.filter(|path| path.as_os_str() != "-") {
            None => print(dump),
            Some(path) => std::fs::write(&path, dump).map_err(|error| {
                Failure::Usage(format!("cannot write {}: {error}", path.display()))
            }),
        }
    }
}
