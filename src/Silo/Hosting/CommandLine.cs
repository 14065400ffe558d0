namespace Orleans.AdaptiveCache.Silo;

internal static class CommandLine
{
    public const string Usage = """
        Runs an Orleans.AdaptiveCache server: an HTTP API, a dashboard and a gateway for .NET clients.

        Options:
          --urls URL[;URL]        Where to serve HTTP. The default is http://127.0.0.1:5080, or the next free port.
          --demo                  Feed the cache a changing workload, to watch it adapt.
          --AdaptiveCache:X=Y     Any setting; as a variable, AdaptiveCache__X=Y. The main ones:
              Capacity                  Memory for entries, such as 512MB.
              Redis:ConnectionString    Form a cluster, and keep the coordinator's state, through this Redis.
              Store:Kind                A durable store: none, disk, redis, datastore or auto.
              Http:ApiKey               The bearer token; needed to serve any address but loopback.

        docs/server.md lists every route and setting.
        """;

    private const string DemoFlag = "--demo";

    // Watching for changes would walk the whole working folder, and could open an address that was never checked.
    private const string ReadSettingsOnce = "--hostBuilder:reloadConfigOnChange=false";

    /// <summary>Sorts the arguments as the configuration's parser does, which passes over what it cannot read without a word.</summary>
    /// <returns>The names of the settings, and the positions, from 1, of the arguments that are none.</returns>
    public static (List<string> Names, List<int> Strays) Read(string[] args)
    {
        List<string> names = [];
        List<int> strays = [];
        for (var index = 0; index < args.Length; index++)
        {
            switch (args[index].Split('=', 2))
            {
                case [DemoFlag]:
                    break;
                case [var name, _]:
                    names.Add(name.TrimStart('-', '/'));
                    break;
                case [(['-', '-', ..] or ['/', ..]) and var name] when index + 1 < args.Length:
                    names.Add(name.TrimStart('-', '/'));
                    index++;
                    break;
                default:
                    strays.Add(index + 1);
                    break;
            }
        }

        return (names, strays);
    }

    /// <summary>Gives <c>--demo</c> a value, without which it would take the next argument for one.</summary>
    public static string[] ToSettings(string[] args) =>
        [ReadSettingsOnce, .. args.Select(argument => argument == DemoFlag ? $"--{DemoTraffic.Setting}=true" : argument)];
}
