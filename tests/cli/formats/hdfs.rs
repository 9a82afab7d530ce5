//! `hdfs://`, against the stand-in of `name_node.rs`.

use super::{Story, name_node, source};
use crate::cluster::servers::failed;
use crate::refresh::fixture::configure;

/// The name service `operator`, whose first name node stands by.
fn on_hdfs(name: &str) -> (Story, u16) {
    let mut story = Story::new(name, "");
    let ports = [None, Some("analyst")].map(|user| name_node::start(story.project().path(""), user));
    let properties = [
        ("dfs.ha.namenodes.operator", "a,b".into()),
        ("dfs.namenode.rpc-address.operator.a", format!("127.0.0.1:{}", ports[0])),
        ("dfs.namenode.rpc-address.operator.b", format!("127.0.0.1:{}", ports[1])),
    ];
    let xml = properties.map(|(name, value)| format!("<property><name>{name}</name><value>{value}</value></property>"));
    story.project().write("hadoop/hdfs-site.xml", format!("<configuration>{}</configuration>", xml.concat()));
    let folder = story.project().path("hadoop").display().to_string();
    story.site.environment = vec![("HADOOP_CONF_DIR", folder), ("HADOOP_USER_NAME", "analyst".into())];
    configure(story.project(), &source("hdfs://operator/lake", ""));
    (story, ports[1])
}

#[test]
fn orc_is_read_through_a_name_service_by_executors_and_incrementally() {
    let (mut story, _) = on_hdfs("orc");
    let cluster = story.site.cluster(1, &[]);
    assert_eq!([(); 2].map(|()| story.pass(1).refresh(&cluster.args(&[]))["files_read"].clone()), [10, 1]);
    assert!(cluster.rows_scanned()[0] >= 6 * 24);
}

#[test]
fn tables_are_read_from_a_name_node_given_by_its_port() {
    for name in ["delta-vectors", "iceberg-deletes"] {
        let (mut story, port) = on_hdfs(name);
        configure(story.project(), &source(&format!("hdfs://127.0.0.1:{port}/lake"), ""));
        story.pass(3).assert_same_rows(&[]);
    }
}

#[test]
fn a_refused_user_and_state_on_hdfs_are_explained() {
    let (mut story, _) = on_hdfs("orc");
    story.pass(1).site.environment[1].1 = "guest".into();
    failed(&story.site.run(&["refresh"]), 1, "user=guest");
    configure(story.project(), &format!("state = 'hdfs://operator/state'\n{}", source("lake", "")));
    failed(&story.site.run(&["refresh"]), 1, "keep `state` on a disk or in an object store");
}
