using Orleans.AdaptiveCache.Cli.Commands;

return await Tool.RunAsync(args, Console.Out, Console.Error);
