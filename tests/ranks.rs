//! The command under `mpirun`, on three ranks of this machine.

use std::process::{Command, Output};

use serde_json::Value;

const IPC: &str = env!("CARGO_BIN_EXE_ipc");
const LOCAL: &str = "--allow-run-as-root --oversubscribe --quiet --mca btl self,vader --mca oob_tcp_if_include lo -n 3";

fn run(is_shared: bool, arguments: &[&str]) -> Output {
    let mut command = Command::new(if is_shared { "mpirun" } else { IPC });
    command.args(LOCAL.split(' ').chain([IPC]).filter(|_| is_shared)).args(arguments);
    command.env("IPC_SHARE_FROM", "1").current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap()
}

#[test]
fn ranks_give_the_answer_of_one_process() {
    let arguments =
        ["models/server.pepa", "--passage", "User::request:start, response:stop", "--steady", "--format", "json"];
    let [alone, shared] =
        [false, true].map(|is_shared| serde_json::from_slice::<Value>(&run(is_shared, &arguments).stdout).unwrap());
    assert_eq!(shared["runs"][0]["model"]["sharing"]["ranks"], 3);
    for path in
        ["model/states", "passage/mean", "passage/quantiles/2/t", "passage/points/9/cdf", "steady/populations/Busy"]
    {
        let [alone, shared] =
            [&alone, &shared].map(|answer| answer["runs"][0].pointer(&format!("/{path}")).unwrap().as_f64().unwrap());
        assert!((alone / shared - 1.0).abs() < 1e-9, "{path} is {shared}, not {alone}");
    }
}

#[test]
fn a_failure_is_told_once_with_the_usual_status() {
    for (flags, status) in [(["--limit", "5"], 3), (["--rate", "serve=-1"], 2), (["-o", "nowhere/a.csv"], 2)] {
        let outcome = run(true, &[&["models/server.pepa", "--steady"], &flags[..]].concat());
        let messages = String::from_utf8_lossy(&outcome.stderr);
        assert_eq!((outcome.status.code(), messages.matches("error: ").count()), (Some(status), 1), "{messages}");
    }
}
