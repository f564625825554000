//! FTP under a guard that allows one loopback address and not another.

use urlopener::*;
use urlopener_testkit::Server;

#[test]
fn a_data_connection_goes_to_the_judged_address_whatever_the_name_or_the_server_then_says() {
    let data = Server::raw(|conn| conn.send("the file"));
    let port = data.port();
    let inner = Server::builder().ip([127, 0, 0, 2]).port(port).raw(|conn| conn.send("internal"));
    let control = Server::raw(move |conn| {
        conn.send("220 ready\r\n")?;
        loop {
            let reply = match &conn.line()?[..3] {
                "USE" => "230 in".into(),
                "TYP" => "200 done".into(),
                "PAS" => format!("227 (127,0,0,2,{},{})", port >> 8, port & 255),
                "RET" => "150 sending\r\n226 sent".into(),
                _ => "502 unknown".into(),
            };
            conn.send(reply + "\r\n")?;
        }
    });
    let hosts = HostMap::new().with_host("*", 21, control.addr()).with_host("*", port, inner.addr());
    let guard = Guard::new().with_allowed_network("127.0.0.1").unwrap().with_allowed_schemes(["ftp"]);
    let opener =
        guarded_builder().handler((ProxyHandler::none(), guard, FtpHandler::new())).extension(hosts).build();
    assert_eq!(opener.open("ftp://origin.test/a").unwrap().text().unwrap(), "the file");
    assert_eq!(inner.connections(), 0);
}
