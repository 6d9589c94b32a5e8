//! Machine code for a program, on builds and hosts that can have it.

#[cfg(all(feature = "jit", unix))]
pub(crate) use self::native::{Code, generate};
#[cfg(not(all(feature = "jit", unix)))]
pub(crate) use self::unavailable::{Code, generate};

#[cfg(all(feature = "jit", unix))]
mod native {
    use rulejit_jit::codegen::{self, Options, Target};
    use rulejit_jit::ir::Program;
    pub(crate) use rulejit_jit::native::Code;

    use crate::Limits;
    use crate::interpreter::fall_back;

    /// The code, or why there is none.
    pub(crate) fn generate(program: &Program, file: &str, limits: &Limits) -> Result<Code, String> {
        let most = limits.compile_effort;
        let native = program.functions().filter(|(_, function)| function.native);
        if native.flat_map(|(_, function)| program.walk(function.body)).nth(most).is_some() {
            return Err(format!(
                "the rule has more operations than the limit `compile_effort`, which is {most}"
            ));
        }
        let target = Target::host().ok_or("there is no code generator for this machine")?;
        codegen::compile(program, Options { target, fall_back, listing: false })
            .and_then(|object| Code::load(object, |id| format!("{file}:{}", program[id].name)))
            .map_err(|error| error.to_string())
    }
}

#[cfg(not(all(feature = "jit", unix)))]
mod unavailable {
    use rulejit_jit::abi::NativeFunction;
    use rulejit_jit::ir::{FuncId, Program};

    pub(crate) enum Code {}

    impl Code {
        pub fn function(&self, _: FuncId) -> NativeFunction {
            match *self {}
        }
    }

    pub(crate) fn generate(_: &Program, _: &str, _: &crate::Limits) -> Result<Code, String> {
        Err(if cfg!(feature = "jit") {
            "there is no code generator for this operating system".to_owned()
        } else {
            "this build lacks the `jit` feature".to_owned()
        })
    }
}
