using System.Text;
using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Tests.Traces;

internal static class Reading
{
    public static Request[] Read(string text, TraceOptions options = null, string name = "trace") => Read(Encoding.UTF8.GetBytes(text), options, name);

    public static Request[] Read(byte[] bytes, TraceOptions options = null, string name = "trace") =>
        [.. TraceReader.Read(new MemoryStream(bytes), name, options ?? new TraceOptions())];

    public static Request[] Keys(params string[] keys) => [.. keys.Select(key => Request.For(key))];

    public static void AssertRefused(string cause, Func<Request[]> read) => Assert.Contains(cause, Assert.Throws<InvalidDataException>(read).Message);
}
