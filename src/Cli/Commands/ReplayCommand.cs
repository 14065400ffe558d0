using System.CommandLine;
using System.CommandLine.Parsing;
using Orleans.AdaptiveCache.Cli.Output;
using Orleans.AdaptiveCache.Cli.Replay;
using Orleans.AdaptiveCache.Cli.Simulation;
using Orleans.AdaptiveCache.Cli.Traces;
using Orleans.AdaptiveCache.Connecting;

namespace Orleans.AdaptiveCache.Cli.Commands;

/// <summary><c>adaptive-cache replay</c>.</summary>
internal sealed class ReplayCommand : Command
{
    private readonly Terminal _terminal;
    private readonly TraceArguments _trace;
    private readonly ServerOptions _server;
    private readonly Option<int?> _partitions = CommonOptions.Partitions();
    private readonly Option<int> _silos = CommonOptions.Silos();
    private readonly Option<CacheObjective> _objective = CommonOptions.Objective();
    private readonly Option<int> _seed = CommonOptions.Seed();
    private readonly Option<bool> _json = CommonOptions.Json();

    private readonly Option<Capacity> _capacity = new("--capacity")
    {
        Description = "Start an embedded cluster with this capacity, in entries (5000) or, if the trace has sizes, in bytes (64MB).",
        HelpName = "N",
        CustomParser = Parsers.One(Capacity.Parse),
    };

    private readonly Option<ConnectionString> _gateway = new("--gateway")
    {
        Description = "Use the running cluster behind this Orleans gateway, or a client's connection string. "
            + "The trace competes with the cache's real entries.",
        HelpName = "HOST:PORT",
        CustomParser = Parsers.One(ParseGateway),
    };

    private readonly Option<string> _clusterId = new("--cluster-id")
    {
        Description = "The Orleans cluster id behind --gateway. By default, the one that the gateway has.",
        HelpName = "ID",
    };

    private readonly Option<bool> _sizes =
        new("--sizes") { Description = "Store values of the trace's sizes, not empty ones. A capacity in bytes implies it." };

    public ReplayCommand(Terminal terminal)
        : base("replay", "Play a trace through a cluster, embedded or running, and show its hit rate, throughput and switches.")
    {
        _terminal = terminal;
        this.AddOptions(_capacity, _partitions, _silos, _objective, _gateway, _clusterId);
        _server = new ServerOptions(this, "Use a running cluster through this server's HTTP API, which is slower than --gateway.");
        this.AddOptions(_sizes, _seed, _json);
        _trace = new TraceArguments(this);
        Validators.Add(CheckOneKindOfCluster);
        SetAction(RunAsync);
    }

    private static ConnectionString ParseGateway(string text) => text.AsSpan().ContainsAny(':', '=')
        ? ConnectionStringParser.Parse(text, "--gateway")
        : throw new ToolException($"'{text}' is not a gateway. Give a host and a port, such as 127.0.0.1:30000.");

    private void CheckOneKindOfCluster(CommandResult result)
    {
        bool IsGiven(Option option) => result.GetResult(option) is { Implicit: false };

        (Option Target, Option[] Allows)[] kinds =
        [
            (_capacity, [_partitions, _silos, _objective]),
            (_gateway, [_clusterId, _server.CacheName]),
            (_server.Address, [_server.ApiKey, _server.CacheName]),
        ];
        if (kinds.Where(kind => IsGiven(kind.Target)).ToList() is not [var chosen])
        {
            result.AddError("Pass just one of --capacity for an embedded cluster, and --gateway or --server for a running one.");
        }
        else if (kinds.SelectMany(kind => kind.Allows).Except(chosen.Allows).FirstOrDefault(IsGiven) is { } option)
        {
            result.AddError($"{option.Name} cannot be used with {chosen.Target.Name}.");
        }
    }

    private IReplayTarget CreateTarget(ParseResult parsed)
    {
        if (parsed.GetValue(_gateway) is { } gateway)
        {
            return new GatewayTarget(gateway with
            {
                ClusterId = parsed.GetValue(_clusterId) ?? gateway.ClusterId,
                Cache = parsed.GetResult(_server.CacheName) is { Implicit: false } ? parsed.GetValue(_server.CacheName) : gateway.Cache,
            });
        }

        if (parsed.GetValue(_server.Address) is not null)
        {
            return new HttpTarget(_server.CreateClient(parsed));
        }

        var capacity = parsed.GetValue(_capacity);
        return new EmbeddedTarget(capacity, parsed.GetValue(_partitions), parsed.GetValue(_silos), parsed.GetValue(_seed))
        {
            Objective = parsed.GetValue(_objective).CheckedFor(capacity.IsBytes),
        };
    }

    private async Task RunAsync(ParseResult parsed)
    {
        var withSizes = parsed.GetValue(_capacity).IsBytes || parsed.GetValue(_sizes);
        var context = new TraceContext();
        var trace = _trace.Open(parsed, parsed.GetValue(_seed), withSizes, context);
        var summary = await _terminal.WithProgressAsync("Replaying", async progress =>
        {
            await using var target = CreateTarget(parsed);
            var replayer = await Replayer.StartAsync(target, withSizes);
            await replayer.PlayAsync(trace.Read(), played => progress(played, trace.Progress));
            return await replayer.SummarizeAsync();
        });

        var notes = context.Notes;
        TraceArguments.Conclude(_terminal, notes, summary.Requests, parsed.GetValue(_objective));
        summary = summary with
        {
            Key = notes.Key,
            Sets = notes.Sets,
            Deletes = notes.Deletes,
            Expiries = notes.Expiries,
            MissSeconds = notes.HasCosts ? summary.MissSeconds : null,
        };
        if (parsed.GetValue(_json))
        {
            ToolJson.Write(_terminal.Output, summary);
        }
        else
        {
            ClusterViews.WriteReplay(_terminal, trace.Name, summary, notes.OtherOperations);
        }
    }
}
