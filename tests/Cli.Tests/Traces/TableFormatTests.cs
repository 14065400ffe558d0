using System.Text;
using Orleans.AdaptiveCache.Cli.Traces;
using static Orleans.AdaptiveCache.Cli.Tests.Traces.Reading;

namespace Orleans.AdaptiveCache.Cli.Tests.Traces;

public sealed class TableFormatTests
{
    private static readonly TraceRequest[] Expected = [TraceRequest.For("a", 10), TraceRequest.For("b", 20), TraceRequest.For("a", 10)];

    [Theory]
    [InlineData("time,key,size\n1,a,10\n2,b,20\n3,a,10\n")]
    [InlineData("\uFEFFtime,key,size\r\n1,a,10\r\n\r\n2,b,20\r\n3,a,10")]
    [InlineData("Time;KEY ;Size\n0,5;a;10\n1,5;b;20\n2,5;a;10\n")]
    [InlineData("time,key,size\n1,a,10.0\n2,b,20.0\n3,a,10.0\n")]
    [InlineData("time key size\n1 a 10\n2 b 20\n3 a 10\n")]
    [InlineData("time\tkey\tsize\n1\ta\t10\n2\tb\t20\n3\ta\t10\n")]
    [InlineData("\"time\",\"key\",\"size\"\n\"1\",\"a\",\"10\"\n\"2\", \"b\", \"20\"\n3, a, 10\n")]
    [InlineData("Monday's 5\" disks\n\ntime,key,size\n1,a,10\n2,b,20\n3,a,10\n")]
    [InlineData("Key,,\n,,\ntime,key,size\n1,a,10\n2,b,20\n3,a,10\n,,\n")]
    [InlineData("# Exported: today, at noon\nsep=;\ntime;key;size\n1;a;10\n2;b;20\n3;a;10\n")]
    [InlineData("time,key,size\n1,a,10,\n2,b,20,\n3,a,10,\n")]
    [InlineData("time,key,size\n1,a,10\n2,b,20\n\uFEFFtime,key,size\n3,a,10\n")]
    [InlineData("time,key,size,note\n1,a,10,\"two\nlines, \"\"quoted\"\"\"\n2,b,20,\n3,a,10,x\n")]
    public void Untidy_tables_read_like_a_clean_one(string text)
    {
        Assert.Equal(Expected, Read(text, new() { WithSizes = true }));
        Assert.Equal(Expected, Read(text, new() { WithSizes = true, KeyColumn = "Key", SizeColumn = "size" }));
        Assert.Equal(Expected, Read(text, new() { WithSizes = true, KeyColumn = "2", SizeColumn = "3" }));
    }

    [Theory]
    [InlineData("1,a,10\n2,b,20\n3,a,10\n")]
    [InlineData("when,what,how much\n1,a,10\n2,b,20\n3,a,10\n")]
    [InlineData("A title\n1|a|10\n2|b|20\n3|a|10\n")]
    [InlineData("GET a 10\nGET b 20\nGET a 10\n")]
    public void Columns_by_number_work_with_or_without_a_header(string text) =>
        Assert.Equal(Expected, Read(text, new() { WithSizes = true, KeyColumn = "2", SizeColumn = "3" }));

    [Theory]
    [InlineData(',', "1.5E+3")]
    [InlineData(',', "15e2")]
    [InlineData(',', "1500.00")]
    [InlineData(',', "\"1,500\"")]
    [InlineData(',', "\"1,500.00\"")]
    [InlineData(';', "1,50E+03")]
    [InlineData(';', "1.500")]
    [InlineData(';', "1 500")]
    public void A_size_is_a_number_however_it_is_spelled(char separator, string size) =>
        Assert.Equal(1500, Assert.Single(Read($"key{separator}size\na{separator}{size}\n", new() { WithSizes = true })).Weight);

    [Fact]
    public void A_quoted_key_keeps_its_separators_and_quotes() => Assert.Equal(Keys("a,\"b\""), Read("key,size\n\"a,\"\"b\"\"\",1\n"));

    [Fact]
    public void Cells_that_are_not_needed_may_hold_anything() =>
        Assert.Equal(Keys("a"), Read(Encoding.Latin1.GetBytes("key,size,city\na,-,Zürich\n")));

    [Theory]
    [InlineData("time,key,size\n1,a,10\n2,b", "line 3: the row has 2 cells where the table has 3")]
    [InlineData("time,key,size\n1,a,10\n2,b,c,20\n3,a,10", "line 3: the row has 4 cells")]
    [InlineData("size,key\n1,a\n2,\"b\n3,c\n", "line 3: a quote is never closed")]
    [InlineData("size,key\n1,5\" disk\n2,3\" disk\n3,c\n4,d\n5,e\n", "line 2: a quote is never closed")]
    [InlineData("time,key,size\n1,a,10\n2,,20\n", "line 3: the key, in column 2, is empty")]
    [InlineData("key,size\na,10\nb,1.024\n", "line 3: the size '1.024' is not a whole number")]
    [InlineData("key,size\na,10\nb,20\nTotal,30\n", "line 4: the last row holds totals")]
    [InlineData("key,size\n4.11532E+18,10\n", "a spreadsheet has rounded the key")]
    [InlineData("when,what\n1,a\n2,b\n", "Pass --key-column")]
    [InlineData("id,url,size\n1,/a,10\n2,/b,10\n", "more than one column could hold the key")]
    [InlineData("time,key\n1,a\n2,b\n", "Pass --size-column")]
    public void A_doubtful_table_is_refused_with_the_cause(string text, string cause) =>
        AssertRefused(cause, () => Read(text, new() { WithSizes = true }));

    [Theory]
    [InlineData("customer", "no column is named 'customer'. The first row is 'time', 'key'")]
    [InlineData("0", "columns count from 1")]
    [InlineData("3", "the table has 2")]
    public void A_missing_column_is_named(string column, string cause) =>
        AssertRefused(cause, () => Read("time,key\n1,a\n", new() { KeyColumn = column }));
}
