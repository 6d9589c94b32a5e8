//! Random scripts on random requests give one outcome however they are compiled, and however much
//! inference has found out about them.

use fastrand::Rng;
use rulejit::{Backend, EvalErrorKind, Limits};

use super::{compiler, variants};
use crate::generate::ascript::{exchange, obscure, script};

#[test]
fn back_ends_inference_and_the_optimiser_agree() {
    let rounds = crate::rounds(250);
    let mut limits = Limits::default();
    (limits.steps, limits.memory, limits.call_depth) = (200_000, 1 << 20, 12);
    let compiler = compiler().limits(limits).seed(1);
    let mut outcomes = 0;
    for seed in 0..rounds {
        let rng = &mut Rng::with_seed(seed);
        let script = script(rng);
        let rules = variants(&compiler, &script);
        let obscured =
            compiler.clone().backend(Backend::Interpreter).compile(&obscure(&script)).unwrap();
        assert_eq!(rules[3].report().interpreted, []);
        for _ in 0..6 {
            let exchange = exchange(rng);
            let results = Vec::from_iter(rules.iter().chain([&obscured]).map(|rule| {
                rule.eval(&exchange).map_err(|error| (error.kind(), error.message().to_owned()))
            }));
            let hit_limit = |index: usize| matches!(results[index], Err((EvalErrorKind::Limit, _)));
            let context = format!("seed {seed} on {exchange}:\n{script}");
            assert!(!matches!(results[0], Err((EvalErrorKind::Internal, _))), "{context}");
            assert_eq!(results[0], results[2], "{context}");
            assert_eq!(results[1], results[3], "{context}");
            // Folding saves steps, and obscuring costs some.
            for other in [1, 4].into_iter().filter(|&other| !hit_limit(0) && !hit_limit(other)) {
                assert_eq!(results[0], results[other], "variant {other}, {context}");
            }
            outcomes += u64::from(results[0].is_ok());
        }
    }
    assert!(outcomes > rounds * 3, "only {outcomes} runs gave an outcome");
}
