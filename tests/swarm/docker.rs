//! Containers and several hosts.

#[test]
#[ignore = "skipped here: it needs Docker and root; .ci/run and `cargo test docker -- --ignored` run it"]
fn docker_swarms_form_the_hexagon_and_report_faults_between_hosts() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/test-docker.sh");
    assert!(std::process::Command::new(script).env("PROFILE", "dev").status().unwrap().success());
}
