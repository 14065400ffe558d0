using System.Text;
using Orleans.AdaptiveCache.Cli.Traces;
using static Orleans.AdaptiveCache.Cli.Tests.Traces.Reading;

namespace Orleans.AdaptiveCache.Cli.Tests.Traces;

/// <summary>Expected requests are written as an operation and a key, with any weight but 1 after a colon.</summary>
public sealed class LogFormatTests
{
    private static readonly string[] Names = ["a", "b", "c", "/a", "/a?x=1,2", "/b c", "shop/a", "a,b", "7"];

    private readonly TraceContext _context = new();

    [Theory]
    [InlineData("")]
    [InlineData(" \"-\" \"Mozilla/5.0 (X11; Linux, like Gecko) \\\"x\\\"\" 0.003")]
    public void An_access_log_gives_the_targets_and_sizes_of_its_GETs(string tail)
    {
        string[] entries =
        [
            "\"GET /a HTTP/1.1\" 200 500", "\"POST /a HTTP/1.1\" 200 9", "\"GET /a?x=1,2 HTTP/2.0\" 304 -", "\"-\" 400 0",
            "\"\\x16\\x03\" 400 0", "\"GET /b c HTTP/1.0\" 200 7", "\"HEAD /a HTTP/1.1\" 200 0", "\"GET /a\" 200 500",
        ];

        var log = string.Concat(entries.Select(entry => $"2001:db8::1 - ada [03/Mar/2026:10:00:00 +0000] {entry}{tail}\n"));

        Assert.Equal("Read /a:500, Read /a?x=1,2, Read /b c:7, Read /a:500", Play(log, withSizes: true));
        Assert.Empty(_context.Notes.Warnings);
    }

    [Fact]
    public void A_log_of_several_sites_keeps_them_apart_and_a_stray_line_is_reported()
    {
        var entry = "shop:443 192.0.2.1 - - [03/Mar/2026:10:00:00 +0000] \"GET /a HTTP/1.1\" 200 5\n";

        Assert.Equal("Read shop/a, Read shop/a", Play($"{entry}restarted\n{entry}"));
        Assert.Contains("first line 2: 'restarted'", Assert.Single(_context.Notes.Warnings));
    }

    [Theory]
    [InlineData("get a|PING|MGET a b|hgetall c|EXISTS a", "Read a, Read a, Read b, Read c")]
    [InlineData(@"SET a x\x00\""z|GET a|DEL a b|GET a", "Set a:4, Read a:4, Delete a, Delete b, Read a:4")]
    [InlineData("SET a x EX 2|GET a|GET a|PING|GET a", "Set a, Read a, Expire a, Read a, Expire a, Read a")]
    [InlineData("PSETEX a 1500 x|SET a x|GET a|GET a", "Set a, Set a, Read a, Read a")]
    [InlineData("SETEX a 3 x|SET a x KEEPTTL|INCR a|GET a", "Set a, Set a, Set a, Expire a, Read a")]
    [InlineData("HSET a f v|EXPIRE a 2|EXPIRE a 3|PING|GET a|PING", "Set a, Read a, Expire a")]
    [InlineData("SET a x PXAT 1772532002000|PERSIST a|GET a|EXPIREAT a 1|GET a", "Set a, Read a, Expire a, Read a")]
    [InlineData("GET a|SET a xx NX|SETNX a x|DEL a|SET a x XX", "Read a, Set a:2, Delete a")]
    [InlineData("MSET a x b xx|GETDEL a|RENAME b c|FLUSHALL", "Set a, Set b:2, Read a, Delete a, Delete b, Set c:2, Delete c")]
    public void Redis_commands_a_second_apart_are_played_as_what_they_are(string commands, string expected)
    {
        var lines = commands.Split('|').Select((command, second) =>
            $"{1772532000 + second}.000000 [0 [::1]:50000] \"{command.Replace(" ", "\" \"", StringComparison.Ordinal)}\"\n");

        Assert.Equal(expected, Play("OK\n" + string.Concat(lines), withSizes: true));
    }

    [Fact]
    public void Redis_databases_are_apart()
    {
        var requests = Read("1.0 [0 lua] \"GET\" \"a\"\n1.0 [1 lua] \"GET\" \"a\"\n1.0 [1 lua] \"FLUSHDB\"\n");

        Assert.NotEqual(requests[0].Key, requests[1].Key);
        Assert.Equal([requests[1] with { Operation = TraceOperation.Delete }], requests[2..]);
    }

    [Theory]
    [InlineData("time,op,key,size,ttl\n0,SET,a,5,10\n9,get,a,0,0\n10,Get,a,,\n11,delete,a,-,")]
    [InlineData("0,a,1,5,3,set,10\n9,a,1,0,3,get,0\n10,a,1,0,4,gets,0\n11,a,1,0,3,delete,0")]
    [InlineData("Time (ms);Command;Key;Bytes;TTL (min)\n0;PUT;a;5;0,5\n29999;GET;a;5;\n30000;GET;a;5;\n30001;DEL;a;5;")]
    [InlineData("ts,op,key,size,ttlMs\n1772532000000,w,a,5,2000\n1772532001999,r,a,5,0\n1772532002000,r,a,5,0\n1772532002001,d,a,0,0")]
    [InlineData("""
        {"@timestamp":"2026-03-03T10:00:00Z","op":"set","cache":{"key":"a","size":5},"ttl":"1m"}
        {"op":"get","cache":{"key":"\u0061"},"@timestamp":"2026-03-03 11:00:59+01:00","ttl":null}
        {"@timestamp":"2026-03-03T10:01:00Z","op":"get","cache":{"key":"a"}}
        {"@timestamp":"2026-03-03T10:01:01Z","op":"delete","cache":{"key":"a"}}
        """)]
    public void Sets_deletes_and_lifetimes_are_played_from_any_table(string table) =>
        Assert.Equal("Set a:5, Read a:5, Expire a, Read a:5, Delete a", Play(table, withSizes: true));

    [Theory]
    [InlineData("key,op,size,op_count,key_size\n7,SET,9,1,2\n7,GET_LEASE,9,2,2\n", "Set 7, Read 7, Read 7")]
    [InlineData("0,a,b,3,5,1,get,0\n0,a,1,5,1,add,0\n0,a,1,5,1,add,0\n1,c,1,5,1,get,0\n", "Read a,b, Set a, Read c")]
    [InlineData("1772532000 a\n1772532001 b\n", "Read a, Read b")]
    [InlineData("1772532000 a  \n1772532001 b\n1772532002 c \n", "Read a, Read b, Read c")]
    [InlineData("1772532000.5,7\n1772532001.5,7\n", "Read 7, Read 7")]
    [InlineData("2026-03-03 10:00:00 SET a\n2026-03-03 10:00:01 GET a\n", "Set a, Read a")]
    [InlineData("timestamp,customer\n2026-03-03T10:00:00Z,a\n2026-03-03T10:00:01Z,b\n", "Read a, Read b")]
    [InlineData("method,url\nGET,/a\nPOST,/a\nGET,/a\n", "Read /a, Read /a")]
    [InlineData("type,key\nimage,a\nvideo,b\n", "Read a, Read b")]
    [InlineData("[\n{\"request\":\"GET /a HTTP/1.1\",\"status\":200},\n{\"request\":\"PUT /a HTTP/1.1\",\"status\":200}\n]\n", "Read /a")]
    [InlineData("{\"id\":7,\"n\":1}\n{\"id\":\"7\",\"n\":2}\n", "Read 7, Read 7")]
    [InlineData("[{\"key\":\"a\"},{\"key\":\"b\"}]", "Read a, Read b")]
    [InlineData("\uFEFF{\n  \"key\": \"a\"\n}\n{\n  \"key\": \"b\"\n}\n", "Read a, Read b")]
    public void The_key_is_found_beside_times_and_operations(string table, string expected) => Assert.Equal(expected, Play(table));

    [Theory]
    [InlineData("01/02/2026 23:59:55", "02/02/2026 00:00:04", "02/02/2026 00:00:05")]
    [InlineData("1/2/2026 11:59:55 PM", "1/3/2026 12:00:04 AM", "1/3/2026 12:00:05 AM")]
    [InlineData("12/31/2026 23:59:55", "01/01/2027 00:00:04", "01/01/2027 00:00:05")]
    [InlineData("01.02.2026 23:59:55", "02.02.2026 00:00:04", "02.02.2026 00:00:05")]
    public void Dates_give_the_same_steps_whether_day_or_month_comes_first(string set, string before, string at) =>
        Assert.Equal("Set a, Read a, Expire a, Read a", Play($"time,op,key,ttl\n{set},set,a,10\n{before},get,a,\n{at},get,a,\n"));

    [Theory]
    [InlineData("key,cost\na,$5\n", "column 'cost' is ignored")]
    [InlineData("key,op\na,2a\n", "column 'op' is ignored")]
    [InlineData("key,ttl\na,5\n", "nothing expires")]
    [InlineData("time,key,ttl\n46096.41667,a,5\n", "end its name in _days")]
    public void A_column_that_may_not_mean_what_was_taken_is_warned_of(string table, string warning)
    {
        Assert.Equal("Read a", Play(table));
        Assert.Contains(warning, Assert.Single(_context.Notes.Warnings));
    }

    [Fact]
    public void A_lifetime_runs_on_into_the_next_file()
    {
        Assert.Equal("Set a", Play("time,op,key,ttl\n100,set,a,10\n"));
        Assert.Equal("Read a, Expire a, Read a", Play("time,op,key,ttl\n0,get,a,0\n10,get,a,0\n"));
    }

    [Theory]
    [InlineData("cost", "400")]
    [InlineData("latency_s", "0.4")]
    [InlineData("Load time", "0.4 s")]
    public void Costs_are_milliseconds_unless_they_say_otherwise(string name, string cost) =>
        Assert.Equal(400, Assert.Single(Read($"key,{name}\na,{cost}\n")).Cost, tolerance: 0.001f);

    [Theory]
    [InlineData("op,key\nget,a\nget,b\nfrob,c\n", "line 4: the operation 'frob' is not")]
    [InlineData("time,key,ttl\nnoon,a,5\n", "line 2: the time 'noon' is neither")]
    [InlineData("{\"who\":\"a\",\"what\":\"b\"}\n", "not clear which field holds the key. Pass --key-column")]
    [InlineData("[\n  {\n    \"key\": \"a\"\n  },\n  {", "the JSON is damaged or truncated")]
    public void What_cannot_be_told_is_refused_with_the_remedy(string text, string cause) => AssertRefused(cause, () => Read(text));

    private string Play(string text, bool withSizes = false)
    {
        var requests = TraceReader.Read(new MemoryStream(Encoding.UTF8.GetBytes(text)), "log", new() { WithSizes = withSizes }, _context);
        return string.Join(", ", requests.Select(request =>
        {
            var name = Array.Find(Names, name => TraceRequest.For(name).Key == request.Key);
            return $"{request.Operation} {name}{(request.Weight == 1 ? "" : $":{request.Weight}")}";
        }));
    }
}
