using Orleans.AdaptiveCache.Silo;

if (args.Any(argument => argument is "--help" or "-h" or "-?"))
{
    Console.WriteLine(CommandLine.Usage);
    return 0;
}

try
{
    using var ports = new PortClaims();
    await using var app = Server.Build(args, ports);
    await Server.RunAsync(app);
    return 0;
}
catch (Exception exception) when (StartFailure.Describe(exception) is { } cause)
{
    await Console.Error.WriteLineAsync($"The server cannot start. {cause}");
    return 1;
}
